"""The twin against ngspice, on netlists exported from the rigs."""

import subprocess

import numpy as np
import pytest

from hil.rig.load import load_rig
from hil.twin.spice import Netlist
from hil.twin.twin import Twin
from tests.support import program
from tests.twin.circuits import part, rig_of


def ngspice(folder, rig, schedule, until_s, pairs):
    """The times, and the voltage across each pair of nodes."""
    netlist = Netlist(rig, schedule)
    lets = [f"let y{index} = {netlist.volts(*pair)}" for index, pair in enumerate(pairs)]
    names = " ".join(f"y{index}" for index in range(len(pairs)))
    script = (".control", f"tran 0.2m {until_s} uic", *lets, f"wrdata out.txt {names}", "quit", ".endc")
    (folder / "rig.cir").write_text(netlist.text(*script))
    subprocess.run(
        [program("ngspice"), "-b", "rig.cir"], cwd=folder, capture_output=True, timeout=120, check=True
    )
    table = np.loadtxt(folder / "out.txt")
    assert table[-1, 0] == pytest.approx(until_s)
    return table[:, 0], table[:, 1::2].T


def simulate(rig, schedule, times_s, pairs):
    twin, volts = Twin(rig), []
    for time_s in sorted({*schedule, *times_s}):
        twin.advance(time_s)
        if time_s in schedule:
            twin.drive(schedule[time_s])
        if time_s in times_s:
            volts.append([twin.across(*pair) for pair in pairs])
    return twin, np.array(volts).T


def worst_difference_v(folder, rig, schedule, until_s, pairs):
    times_s = np.arange(0.0037, until_s, 0.01).tolist()
    spice_s, spice_v = ngspice(folder, rig, schedule, until_s, pairs)
    _, twin_v = simulate(rig, schedule, times_s, pairs)
    return np.abs(twin_v - [np.interp(times_s, spice_s, each) for each in spice_v]).max()


def on(names):
    return frozenset(names.split())


def test_a_whole_cycle_on_precharge(tmp_path):
    rig = load_rig("precharge")
    schedule = {
        0.1: on("main_n precharge"),
        0.95: on("main_n precharge main_p"),
        1.0: on("main_n main_p"),
        1.5: on(""),
    }
    pairs = [sensor.between for sensor in rig.sensor.values()]
    assert worst_difference_v(tmp_path, rig, schedule, 3, pairs) < 0.005 * 400


def test_diodes_an_alternator_and_a_converter(tmp_path):
    rig = rig_of(
        outputs=["field", "run"],
        # The field is held through a tick, which shows in a capacitor's charge.
        tables={"rate_hz": 1000},
        traction=part("capacitor", "hv", "0", farads=0.01, volts=400),
        dcdc=part(
            "converter", "a", "0", volts=13.5, amps=30, supply=["hv", "0"], min_supply_v=200, enable="run"
        ),
        alternator=part("alternator", "a", "0", field="field", volts=20),
        lead=part("battery", "a", "0", volts=12.4, ohms=0.02, charge_ohms=0.15),
        backup=part("battery", "b", "0", volts=13, ohms=0.03),
        from_a=part("diode", "a", "out"),
        from_b=part("diode", "b", "out"),
        hold_up=part("capacitor", "out", "0", farads=0.2),
        load=part("resistor", "out", "0", ohms=1),
    )
    schedule = {0.1: on("run"), 0.6: on("run field"), 1.5: on("field"), 2.0: on("")}
    assert (
        worst_difference_v(tmp_path, rig, schedule, 2.5, [("a", "0"), ("b", "0"), ("out", "0")]) < 0.005 * 12
    )
    assert worst_difference_v(tmp_path, rig, schedule, 2.5, [("hv", "0")]) < 0.005 * 400


def test_a_normally_closed_discharge_a_load_and_a_chassis(tmp_path):
    rig = rig_of(
        outputs=["run"],
        pack=part("battery", "p", "0", volts=400, ohms=0.5),
        snubber=part("capacitor", "p", "0", farads=1e-3),
        main=part("switch", "p", "bus"),
        link=part("capacitor", "bus", "0", farads=2e-3),
        dump=part("switch", "bus", "r", normally="closed"),
        r_dump=part("resistor", "r", "0", ohms=200),
        inverter=part("load", "bus", "0", watts=3000, min_v=150, enable="run"),
        y_p=part("capacitor", "bus", "chassis", farads=1e-7),
        y_n=part("capacitor", "chassis", "0", farads=2e-7),
        riso=part("resistor", "p", "chassis", ohms=2e6),
        imd=part("insulation_monitor", "0", "chassis", volts=400),
    )
    schedule = {0.1: on("main dump"), 0.2: on("main dump run"), 0.4: on("dump run"), 0.6: on("")}
    pairs = [("p", "0"), ("bus", "0"), ("chassis", "0")]
    assert worst_difference_v(tmp_path, rig, schedule, 1.2, pairs) < 0.005 * 400


def test_a_fuse_blows_at_the_same_moment(tmp_path):
    rig = rig_of(
        pack=part("battery", "p", "0", volts=100),
        fuse=part("fuse", "p", "f", amps=5, i2t=40),
        main=part("switch", "f", "r"),
        r=part("resistor", "r", "bus", ohms=5),
        link=part("capacitor", "bus", "0", farads=0.1),
    )
    # Blown, it leaves the capacitor at the voltage of that moment.
    schedule = {0.1: on("main"), 0.15: on(""), 0.4: on("main")}
    assert worst_difference_v(tmp_path, rig, schedule, 1, [("bus", "0")]) < 0.002 * 100
    assert simulate(rig, schedule, [1], [])[0].truth()["fuse.melted"] == 1


@pytest.mark.parametrize("normally", ["open", "closed"])
def test_a_contactor_drops_as_its_coils_supply_sags(tmp_path, normally):
    rig = rig_of(
        tables={"output": {"main": {"close_s": 0.02, "open_s": 0.03, "bounce_s": 0}}},
        hold_up=part("capacitor", "lv", "0", farads=0.01, volts=12),
        coil=part("coil", "lv", "0", output="main", ohms=40, pull_in_v=9, drop_out_v=5),
        pack=part("battery", "p", "0", volts=100),
        main=part("switch", "p", "r", normally=normally),
        r=part("resistor", "r", "bus", ohms=500),
        link=part("capacitor", "bus", "0", farads=1e-3),
    )
    assert worst_difference_v(tmp_path, rig, {0.1: on("main")}, 1, [("bus", "0"), ("lv", "0")]) < 0.2


def test_a_converter_precharges_a_bus(tmp_path):
    rig = rig_of(
        outputs=["run"],
        lv=part("battery", "lv", "0", volts=12.6, ohms=0.05),
        boost=part("converter", "bus", "0", volts=360, amps=0.5, ohms=1, supply=["lv", "0"], enable="run"),
        link=part("capacitor", "bus", "0", farads=7e-4),
        bleed=part("resistor", "bus", "0", ohms=1e4),
    )
    assert worst_difference_v(tmp_path, rig, {0.1: on("run"), 0.9: on("")}, 1.2, [("bus", "0")]) < 0.005 * 360


STAGES = {
    "staged-800": ["link_b link_c", "link_a"],
    "staged-1200": ["link_b1", "link_a1 link_b2", "link_a1 link_a2"],
    "staged-six": ["link_a link_b link_c link_d link_e link_f", "link_a link_b link_e link_f link_g"],
}


@pytest.mark.parametrize("name", STAGES)
def test_a_staged_precharge_heats_the_resistor_alike(tmp_path, name):
    rig, schedule = load_rig(name), {}
    stages = [on(f"precharge bus_link {links}") for links in STAGES[name]]
    for second, (before, stage) in enumerate(zip([on(""), *stages], stages, strict=False)):
        schedule |= {second + 0.01: before & stage, second + 0.05: stage}
    resistor, until_s = rig.part["r_precharge"], len(stages)
    times_s, (volts,) = ngspice(tmp_path, rig, schedule, until_s, [resistor.between])
    twin, _ = simulate(rig, schedule, [until_s], [])
    assert twin.truth()["r_precharge.joules"] == pytest.approx(
        np.trapezoid(volts**2, times_s) / resistor.ohms, rel=0.02
    )
    assert twin.truth()["r_precharge.peak_amps"] == pytest.approx(
        np.abs(volts).max() / resistor.ohms, rel=0.02
    )
