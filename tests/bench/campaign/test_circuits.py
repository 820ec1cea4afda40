"""The judge on other circuits. Here it watches a twin whose switches the test drives itself."""

import math

import pytest

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.judging.hazards import Judge
from hil.bench.campaign.judging.limits import Limits
from hil.bench.rigs.virtual import VirtualRig
from hil.errors import InputError
from hil.rig.load import load_rig
from tests.bench.campaign.campaigns import INSULATED, MONITORED, part, run_all


def closing(settings, *steps):
    """The hazards of closing each set of switches in turn, a second apart."""
    bench = VirtualRig(load_rig("precharge", settings))
    judge = Judge(bench, "drive")
    for closed in steps:
        bench.twin.drive(frozenset(closed.split()))
        bench.twin.advance(bench.twin.now_s + 1)
    return [(each.kind, each.place, each.detail) for each in judge.hazards]


def y_capacitors(farads):
    """In series across main_n, and charged to the battery's voltage once main_p has closed."""
    return part("cy_bus", "capacitor", "bus-", "chassis", farads=farads) | part(
        "cy_pack", "capacitor", "chassis", "pack-", farads=farads
    )


def test_inrush_has_the_energy_of_the_capacitors():
    # ½ · 2 mF · (400 V)²
    ((kind, place, detail),) = closing({}, "main_n", "main_n main_p")
    assert (kind, place) == ("inrush", "main_p")
    assert "400 V" in detail
    assert "160 J" in detail


def test_two_contactors_that_make_at_once_are_an_inrush_too():
    assert closing({}, "main_n main_p")


def test_a_battery_of_over_an_ohm_is_no_precharge_resistor():
    assert closing({"part.battery.ohms": 1.5}, "main_n", "main_n main_p")


@pytest.mark.parametrize(
    ("farads", "least_j", "inrush"),
    [(100e-9, None, False), (100e-9, 0.003, True), (100e-9, 0.005, False), (5e-6, None, True)],
)
def test_y_capacitors_are_judged_by_their_energy(farads, least_j, inrush):
    # Two of 100 nF in series take 4 mJ at 400 V, and two of 5 µF take 0.2 J.
    stated = {"requirements.inrush_j": least_j} if least_j else {}
    assert bool(closing(y_capacitors(farads) | stated, "precharge", "precharge main_n")) == inrush


@pytest.mark.parametrize(("gap_v", "inrush"), [(6, True), (7, False)])
def test_a_stated_gap_holds_however_little_energy_it_means(gap_v, inrush):
    # After 0.99 s the gap is 4.06 V from the bleed resistor, and 2.7 V from the curve: 46 mJ.
    hazards = closing({"requirements.gap_v": gap_v}, "main_n precharge", "main_n precharge main_p")
    assert bool(hazards) == inrush


def test_the_time_to_discharge_comes_from_the_circuit():
    healthy_s = 9750 * 2e-3 * math.log(400 / 60)
    assert 4 * healthy_s <= Limits(load_rig("precharge"), "drive").discharge_s <= 4.6 * healthy_s
    assert Limits(load_rig("precharge", {"requirements.safe_v": 500}), "drive").discharge_s == math.inf


@pytest.mark.parametrize("normally", ["open", "closed"])
def test_an_active_discharge_is_held_to_seconds(normally):
    discharge = part("dump", "switch", "bus+", "dump+", normally=normally) | part(
        "r_dump", "resistor", "dump+", "bus-", ohms=200
    )
    rig = load_rig("precharge", discharge | {"output.dump.pin": 23, "weld.discharge": "dump"})
    assert Limits(rig, "drive").discharge_s == 5


def finding_of(case, settings):
    (finding,) = run_all(Campaign(Options("precharge", settings, only=(case,)))).values()
    return finding.verdict, [each.kind for each in finding.hazards]


def test_a_short_is_judged_by_its_i2t_and_a_fuse_clears_it():
    fused = {"part.battery.between": ["cell+", "pack-"]} | part(
        "fuse", "fuse", "cell+", "pack+", amps=200, i2t=4e5
    )
    assert finding_of("pack+:short@off", {}) == ("unprevented", ["shorted"])
    assert finding_of("pack+:short@off", fused) == ("detected", [])
    strict = fused | {"requirements.short_a2s.battery": 1e5}
    assert finding_of("pack+:short@off", strict) == ("unprevented", ["shorted"])


@pytest.mark.parametrize(
    ("case", "settings", "finding"),
    [
        ("r_iso:ohms=1000@running", MONITORED, ("detected", [])),
        ("monitor:open@off,r_iso:ohms=1000@running", MONITORED, ("dangerous", ["insulation_lost"])),
        ("r_iso:ohms=1000@running", INSULATED | y_capacitors(1e-8), ("dangerous", ["insulation_lost"])),
        # 250 Ω for each volt.
        ("r_iso:ohms=100000@running", INSULATED | y_capacitors(1e-8), ("harmless", [])),
    ],
)
def test_insulation(case, settings, finding):
    assert finding_of(case, settings) == finding


def test_a_load_is_overloaded_and_varied():
    load = part("heater", "load", "bus+", "bus-", watts=2000, min_v=395, runs_on="ignition")
    cells = Campaign(Options("precharge", load | {"sequencer.done_gap_v": 12}, sweeps=1)).cells
    assert "drive/heater:watts=20000@running" in [cell.name for cell in cells]
    assert 1600 <= cells[-1].twin_set["part.heater.watts"] <= 2400


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("requirements.short_a2s.batery", 1e5),
        ("campaign.fault_outputs", ["lamp"]),
        ("requirements.may_stay_closed", ["main"]),
    ],
)
def test_a_name_that_the_rig_lacks_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        load_rig("precharge", {key: value})
