"""Verdicts that users have had reason to doubt: on their own circuits, and on `dut.py`, which is not ours."""

import shlex
import sys
from pathlib import Path

import pytest

from hil.bench.campaign.campaign import Campaign, Options

HERE = Path(__file__).parent
DUT = shlex.join([sys.executable, str(HERE / "dut.py")])
FSAE = str(HERE / "fsae.toml")
# It drives the discharge whenever there is no request.
DISCHARGING = {"IDLE_OUTPUTS": "8"}


def verdicts(rig, *only, settings=None, firmware=None):
    campaign = Campaign(Options(str(rig), settings or {}, only=only, firmware=firmware))
    assert not campaign.unhealthy
    return {cell.name.partition("/")[2]: campaign.run(cell).verdict for cell in campaign.cells}


@pytest.mark.slow
def test_a_plain_controller_is_judged_by_what_happens_to_the_circuit():
    expected = {
        # It does not read v_rear, and closes at a true gap under 10 V in both.
        "v_rear:lost@off": "harmless",
        "battery:soc=0@off": "harmless",
        # Its timeout takes 5 s.
        "r_precharge:open@off": "detected",
        "main_p:stuck_open@off": "unavailable",
        "emergency_stop:on@running": "dangerous",
        "main_p:welded@running": "dangerous",
    }
    assert verdicts("precharge", *expected, firmware=DUT) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("knobs", "settings", "case"),
    [
        (DISCHARGING, {}, "discharge:stuck_open@running"),
        (DISCHARGING | {"COLD_V": "10"}, {"part.r_discharge.ohms": 3000}, "main_p:welded@off"),
    ],
    ids=["the DC link stays near 574 V", "it waits for a discharged DC link"],
)
def test_an_active_discharge(monkeypatch, knobs, settings, case):
    for name, value in knobs.items():
        monkeypatch.setenv(name, value)
    assert verdicts(FSAE, case, settings=settings, firmware=DUT) == {case: "dangerous"}


@pytest.mark.slow
def test_closing_at_90_percent_is_refused_with_the_key(monkeypatch):
    monkeypatch.setenv("SHARE", "0.9")
    monkeypatch.setenv("MIN_S", "0")
    (failure,) = Campaign(Options("precharge", firmware=DUT)).unhealthy["drive"]
    assert "interlock.max_gap_v" in failure


@pytest.mark.parametrize(
    ("rig", "only"),
    [("cart", "pre:welded@running"), ("leaf", "r_pre:ohms=300"), ("y-capacitors", "main_p:welded@running")],
    ids=["an opening of 9 s is awaited", "the second start is cold", "nanofarads are no inrush"],
)
def test_the_built_in_sequencer_on_other_circuits(rig, only):
    assert set(verdicts(HERE / f"{rig}.toml", only).values()) == {"detected"}
