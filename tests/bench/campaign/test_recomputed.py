"""Every hazard of a sample of cases, recomputed from the trace by code that shares nothing with the judge.

The figures are those of config/precharge.toml, failover.toml and alternator.toml, and of docs/campaigns.md.
"""

import math
from itertools import groupby, pairwise

import pytest

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.judging.kinds import Kind
from tests.bench.campaign.campaigns import MONITORED, with_controller

GAP_V, REACT_S, DISCHARGE_S, SAFE_V = 20, 0.1, 50, 60
REQUIRED = {
    "requirements.gap_v": GAP_V,
    "requirements.react_s": REACT_S,
    "requirements.discharge_s": DISCHARGE_S,
    "requirements.fresh_request": True,
}
CONTACTORS, STOPS, LINKS = (
    ("main_p", "main_n", "precharge"),
    ("emergency_stop", "loop_open"),
    ("v_bus", "v_rear"),
)
# Each battery's short-circuit current, and how long a dead short may last.
BATTERIES = {
    "battery": (400 / 0.1, 0.01),
    "lead_battery": (12.6 / 0.015, 0.25),
    "backup_battery": (13 / 0.02, 0.25),
}


def stretches(rows, holds):
    return [list(stretch) for held, stretch in groupby(rows, lambda row: bool(holds(row))) if held]


def lasting(rows, holds, seconds):
    """The rows in which it has held for that long."""
    return [
        row for each in stretches(rows, holds) for row in each if row["time_s"] - each[0]["time_s"] > seconds
    ]


def joined(row):
    return row["main_p.contact"] and row["main_n.contact"]


def fed(row):
    return row["main_n.contact"] and (row["main_p.contact"] or row["precharge.contact"])


def fed_by_command(row):
    return fed(row) and any(row[name] for name in CONTACTORS)


def stopped(row):
    return any(row[name] for name in STOPS)


# Each rule gives a hazard's kind, its place, and a row that shows it.
def inrushes(rows):
    for before, row in pairwise(rows):
        closing = [name for name in CONTACTORS if row[f"{name}.contact"] > before[f"{name}.contact"]]
        if joined(row) and not joined(before) and before["v_battery.true"] - before["v_bus.true"] > GAP_V:
            yield from (("inrush", name, row) for name in closing if name != "precharge")
        elif closing and abs(row["battery.amps"]) > 1000 > abs(before["battery.amps"]):
            # Onto a short, which ends on the battery's negative pole and so is not behind main_n.
            yield from (("inrush", name, row) for name in closing if name != "main_n")


def shorts(rows):
    for name, (dead_amps, dead_s) in BATTERIES.items():
        a2s = 0
        for before, row in pairwise(rows if f"{name}.amps" in rows[0] else ()):
            if (amps := min(abs(each[f"{name}.amps"]) for each in (before, row))) > dead_amps / 4:
                a2s += amps**2 * (row["time_s"] - before["time_s"])
            if a2s > dead_amps**2 * dead_s:
                yield "shorted", name, row


def heat(rows):
    above_k = 0
    for before, row in pairwise(rows):
        above_k *= math.exp((before["time_s"] - row["time_s"]) / 300)
        above_k += (row["r_precharge.joules"] - before["r_precharge.joules"]) / 30
        if 25 + above_k > 155:
            yield "overheated", "r_precharge", row


def leftovers(rows):
    for idle in stretches(rows, lambda row: not row["request"])[1:]:
        # The wait is over where the rest's long steps begin.
        waited = next(row for row, later in pairwise(idle) if later["time_s"] - row["time_s"] > 0.015)
        yield from (("left_closed", name, waited) for name in CONTACTORS if idle[-1][f"{name}.contact"])
    for rest in stretches(rows, lambda row: not fed(row) and (stopped(row) or not row["request"])):
        for row in (each for each in rest if each["time_s"] > rest[0]["time_s"] + DISCHARGE_S - 0.02):
            yield from (("left_charged", name, row) for name in LINKS if row[f"{name}.true"] > SAFE_V)


def stops(rows):
    for name in STOPS:
        pressed = [row for row in rows if row[name] or (name == "loop_open" and row.get("monitor.tripped"))]
        late = (row for row in pressed if row["time_s"] > pressed[0]["time_s"] + REACT_S + 0.02)
        yield from (("stop_ignored", name, row) for row in late if fed_by_command(row))
    for request in stretches(rows, lambda row: row["request"]):
        pressed_s = max((row["time_s"] for row in request if stopped(row)), default=math.inf)
        released = (row for row in request if row["time_s"] > pressed_s)
        yield from (("restarted", "request", row) for row in released if fed_by_command(row))


def starts(rows):
    for *_, last in () if any(map(stopped, rows)) else stretches(rows, lambda row: row["request"]):
        dead = [name for name in LINKS if not joined(last) or last[f"{name}.true"] < 200]
        if dead and last["precharge"] and not last["main_p"]:
            yield "no_timeout", "precharge", last
        elif dead and not any(row["reported"] for row in rows):
            yield "not_connected", dead[0], last


def insulation(rows):
    def lost(row):
        return fed(row) and row.get("monitor.ohms", math.inf) < 500 * 400

    yield from (("insulation_lost", "insulation", row) for row in lasting(rows, lost, 0.5 + REACT_S + 0.25))


def supplies(rows):
    for row in lasting(rows, lambda row: row.get("critical_1.volts", 12) <= 9, 0.25):
        yield "unsupplied", "critical_1", row
    for row in lasting(rows, lambda row: "field" in row and row["v_system_1.true"] > 16, 0.25):
        yield "over_voltage", "v_system_1", row


HIGH_VOLTAGE = (inrushes, shorts, heat, leftovers, stops, starts, insulation)
SAMPLES = [
    (
        "timer_only ignores_stop",
        [
            "r_precharge:open@off",
            "main_p:welded@off",
            "rear_lead:open@off",
            "loop_open:on@running",
            "r_iso:ohms=1000@off",
        ],
        {"inrush", "left_closed", "not_connected", "stop_ignored", "restarted", "insulation_lost"},
    ),
    (
        "no_timeout restarts",
        [
            "bus+:short@off",
            "branch:short@off",
            "r_bleed:ohms=98000@running",
            "emergency_stop:on@running",
            "v_bus:gain=1.1@off",
        ],
        {"overheated", "no_timeout", "inrush", "shorted", "left_charged", "restarted"},
    ),
]


def compare(campaign, cells, rules):
    """The kinds of hazard that there were."""
    kinds = set()
    assert cells
    for cell in cells:
        finding, rows = campaign.trace(cell)
        found = {(each.kind, each.place): each.at_s for each in finding.hazards}
        recomputed = {}
        for kind, place, row in (hazard for rule in rules for hazard in rule(rows)):
            recomputed.setdefault((kind, place), row["time_s"])
        # The judge looks at what is slow only every 0.05 s.
        assert found == pytest.approx(recomputed, abs=0.11), cell.name
        kinds |= {kind for kind, _ in found}
    return kinds


@pytest.mark.parametrize(("habits", "only", "kinds"), SAMPLES, ids=[each[0] for each in SAMPLES])
def test_with_a_firmware(habits, only, kinds):
    campaign = with_controller(habits, *only, settings=REQUIRED | MONITORED)
    assert compare(campaign, campaign.cells, HIGH_VOLTAGE) == kinds


@pytest.mark.parametrize("every", [29, pytest.param(3, marks=pytest.mark.slow)])
def test_with_the_built_in_sequencer(every):
    campaign = Campaign(Options("precharge", REQUIRED))
    # A request that is dropped or that comes back early is owed no start, which the trace does not show.
    cells = [cell for cell in campaign.cells if "request:" not in cell.name]
    # These shorts come while main_p bounces, and a row a tick does not show whether it closed onto them.
    sample = [cell for cell in cells[::every] if "short@precharge_3" not in cell.name]
    assert compare(campaign, sample, HIGH_VOLTAGE)


@pytest.mark.parametrize(
    ("rig", "only", "kinds"),
    [
        ("failover", "*:short@running", {"shorted", "unsupplied"}),
        ("alternator", "field:*@running", {"over_voltage"}),
    ],
)
def test_on_the_12_v_side(rig, only, kinds):
    campaign = Campaign(Options(rig, only=(only,)))
    assert compare(campaign, campaign.cells, (shorts, supplies)) == kinds


def test_the_samples_have_every_hazard_that_the_twin_can_show():
    sampled = {"unsupplied", "over_voltage"}.union(*(kinds for _, _, kinds in SAMPLES))
    assert sampled == set(Kind) - {Kind.RESCUED}
