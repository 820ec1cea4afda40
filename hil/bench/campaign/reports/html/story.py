"""What there is to show of one case, up to its hazard: true voltages, and each command beside its contact."""

import math
import statistics
from bisect import bisect_left
from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import NamedTuple

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell, label
from hil.bench.campaign.judging.kinds import Kind
from hil.bench.campaign.reports.causes import leading_hazard
from hil.bench.campaign.trial import Finding
from hil.bench.reports.page import Tone
from hil.control.failover.table import FailoverTable
from hil.control.regulator.table import RegulatorTable
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig
from hil.trace.rows import Row, time_of

# What is shown after the hazard, as a share of what comes before it.
_AFTER_SHARE = 0.25
# Curves that are closer than this share of the higher are drawn as one.
_ALIKE_SHARE = 0.01
# A switch's lane, by whether it is commanded and whether its contact touches.
_SWITCH = {(1, 1): "on", (1, 0): "asked", (0, 1): "stuck"}

# Its kind, its first row and its length.
Span = tuple[str, int, int]


class Moment(NamedTuple):
    at_s: float
    text: str
    tone: Tone


class Story(NamedTuple):
    rows: list[Row]
    moments: list[Moment]
    # By column, its name.
    curves: dict[str, str]
    lanes: dict[str, list[Span]]
    rests: list[Span]


def story_of(campaign: Campaign, cell: Cell) -> Story:
    """Runs the case again, for its trace."""
    finding, rows = campaign.trace(cell)
    rig, hazard = campaign.rig, leading_hazard(finding)
    moments = _moments(cell, finding)
    until_s = max((each.at_s for each in moments), default=math.inf)
    rows = rows[: round(index_at(rows, until_s) * (1 + _AFTER_SHARE)) + 2]
    low_side = rig.sequencer is None or bool(hazard and _is_low_side(cell, hazard.kind, hazard.place))
    curves = _merged(_curves(rig, cell, low_side), rows)
    return Story(rows, moments, curves, _lanes(rig, cell, rows, low_side), _rests(rows, rig.period_s))


def index_at(rows: list[Row], at_s: float) -> int:
    return min(bisect_left(rows, at_s, key=time_of), len(rows) - 1)


def _moments(cell: Cell, finding: Finding) -> list[Moment]:
    """What was done, and what came of it. Of the hazards, those up to the one that the verdict rests on."""
    done = finding.played.injected if finding.played else ()
    moments = [Moment(at_s, f"{label(each)} is injected at {at_s:.2f} s", "note") for at_s, each in done]
    moments += (
        Moment(phase.at_s, f"{label(each)} at {phase.at_s:.2f} s", "note") for each, phase in cell.events
    )
    last = leading_hazard(finding)
    shown = [each for each in finding.hazards if last and each.at_s <= last.at_s]
    moments += (Moment(each.at_s, str(each), "bad") for each in shown)
    for report, after_s in list(finding.reported.items())[:1]:
        at_s = cell.start_s + after_s
        moments.append(Moment(at_s, f"{report} is reported at {at_s:.2f} s", "good"))
    return sorted(moments, key=lambda each: each.at_s)


def _is_low_side(cell: Cell, kind: Kind, place: str) -> bool:
    if kind == Kind.SHORTED and cell.cycle.limits:
        return place in cell.cycle.limits.auxiliary
    return kind in (Kind.UNSUPPLIED, Kind.OVER_VOLTAGE)


def _curves(rig: Rig, cell: Cell, low_side: bool) -> dict[str, str]:
    """A sensor that has a fault is drawn twice: what it reads, and the truth."""
    limits = cell.cycle.limits
    assert limits is not None
    if rig.sequencer and not low_side:
        inlet = rig.staging.inlet_sensor if rig.staging and cell.cycle.mode != "drive" else None
        pack = rig.sequencer.module_sensors or (rig.sequencer.battery_sensor,)
        names = [*pack, *limits.links, inlet]
    else:
        regulator, failover = rig.find_table(RegulatorTable), rig.find_table(FailoverTable)
        names = [regulator.battery_sensor if regulator else None, *limits.critical]
        names += (failover.system_1_sensor, failover.system_2_sensor) if failover else ()
    curves = {f"{name}.true" if name in rig.sensor else f"{name}.volts": name for name in names if name}
    faulty = (each.injection.part for each in cell.faults)
    return curves | {
        name: f"{name}, as it is read" for name in faulty if name in names and name in rig.sensor
    }


def _merged(curves: dict[str, str], rows: list[Row]) -> dict[str, str]:
    """True voltages that never part are one curve, with both names."""
    merged: dict[str, str] = {}
    for column, name in curves.items():
        alike = (
            other
            for other in merged
            if "." in column and statistics.mean(_agree(row[other], row[column]) for row in rows) > 0.99
        )
        if same := next(alike, None):
            merged[same] += f" and {name}"
        else:
            merged[column] = name
    return merged


def _agree(one: object, other: object) -> bool:
    return (
        isinstance(one, float)
        and isinstance(other, float)
        and math.isclose(one, other, rel_tol=_ALIKE_SHARE, abs_tol=0.05)
    )


def _lanes(rig: Rig, cell: Cell, rows: list[Row], low_side: bool) -> dict[str, list[Span]]:
    assert cell.cycle.limits is not None
    failover = rig.find_table(FailoverTable)
    other_side = failover.outputs if failover else frozenset()
    converters = cell.cycle.limits.side.precharge.difference(rig.switches)
    switches = [name for name in (*rig.switches, *converters) if (name in other_side) == low_side]
    lanes = {name: _spans("input" if row[name] else "" for row in rows) for name in ("request", *STOPS)}
    lanes |= {name: _spans(_switch(rig, row, name) for row in rows) for name in switches}
    lanes = {name: spans for name, spans in lanes.items() if spans or name in cell.cycle.limits.side.mains}
    return lanes | {"fault report": _spans("report" if row["reported"] else "" for row in rows)}


def _switch(rig: Rig, row: Row, name: str) -> str:
    commanded = int(bool(row[name]) != (name in rig.normally_closed))
    return _SWITCH.get((commanded, int(bool(row.get(f"{name}.contact", commanded)))), "")


def _spans(kinds: Iterable[str]) -> list[Span]:
    """Each run of one kind. A contact's travel is too short to show."""
    spans, at = [], 0
    for kind, run in groupby(kinds):
        length = len(list(run))
        if kind and (length > 3 or kind not in ("asked", "stuck")):
            spans.append((kind, at, length))
        at += length
    return spans


def _rests(rows: list[Row], period_s: float) -> list[Span]:
    steps_s = (later - earlier for earlier, later in pairwise(map(time_of, rows)))
    return _spans("rest" if each > 1.5 * period_s else "" for each in steps_s)
