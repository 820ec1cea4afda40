"""A trace as a figure: readings above a timeline of states, switches and faults."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle, groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hil.palette import LIGHT, ON_STATE, SERIES, state_colour
from hil.rig.electrical.graph import Circuit
from hil.rig.schema import Rig
from hil.trace.rows import Row, active_faults, headline_columns, time_of

_WIDTH_IN, _PANEL_IN, _LANE_IN = 11.0, 1.9, 0.24
# About how many letters of a lane's label fit across the plot.
_LETTERS_ACROSS = 130
_HIGH_VOLTAGE_V = 60
_LOW_SIDE = "volts (low-voltage side)"
_TARGET = "regulator.target_v"
_RED, _SWITCH, _QUIET = LIGHT["bad"], LIGHT["quiet"], LIGHT["line"]
# Each line is thinner than those beneath it, or has gaps, so that readings which agree can all be seen.
_PENS = ((3.2, "-"), (1.7, "-"), (1.7, (0, (1.5, 3))), (1.5, (0, (6, 3))), (1.5, ":"), (1.5, "-."))
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": 9}


class Mark(NamedTuple):
    time_s: float
    label: str
    failure: bool = False


def plot_trace(rows: Sequence[Row], rig: Rig, marks: Sequence[Mark] = (), title: str = "") -> Figure:
    """Each mark is a line across the plot, with its label at the top."""
    panels = _panels(rows, rig)
    states = headline_columns(rows[0])
    outputs = [name for name in rig.output if name in rig.switches or any(row[name] for row in rows)]
    faults = list(dict.fromkeys(key for row in rows for key in active_faults(row)))
    # A lane shows its column, which for a normally closed contact is the coil that opens it.
    lanes = [
        *states,
        *(f"{name} (coil)" if name in rig.normally_closed else name for name in outputs),
        *faults,
    ]
    heights = [*[_PANEL_IN] * len(panels), _LANE_IN * len(lanes) + 0.1]
    figure = Figure(figsize=(_WIDTH_IN, sum(heights) + 0.7), layout="constrained")
    *above, timeline = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]

    colours = dict(zip([*rig.sensor, _TARGET], cycle(SERIES)))
    for axes, (unit, columns) in zip(above, panels.items(), strict=True):
        _draw_readings(axes, rows, unit, {column: colours[column] for column in columns})
    _draw_states(timeline, rows, states)
    for lane, name in enumerate([*outputs, *faults], start=len(states)):
        _draw_flag(timeline, lane, rows, name, is_fault=lane >= len(states) + len(outputs))
    timeline.set_yticks(range(len(lanes)), lanes, fontsize=9)
    timeline.set(
        xlabel="time (s)", ylim=(len(lanes) - 0.4, -0.6), xlim=(0, max(time_of(rows[-1]), rig.period_s))
    )
    timeline.tick_params(axis="y", length=0)
    for axes in (*above, timeline):
        axes.spines[["top", "right"]].set_visible(False)
        for mark in marks:
            _draw_mark(axes, mark, labelled=axes is figure.axes[0])
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _draw_readings(axes: Axes, rows: Sequence[Row], unit: str, columns: Mapping[str, str]) -> None:
    """`columns` gives each its colour."""
    times_s = [time_of(row) for row in rows]
    pens = _PENS[1:] if len(columns) == 1 else cycle(_PENS)
    for column, (width, dashes) in zip(columns, pens, strict=False):
        values = np.array([row[column] for row in rows], dtype=float)
        if column == _TARGET:
            # Zero stands for no target, and would squash the scale.
            values[values == 0] = np.nan
        axes.plot(times_s, values, label=column, linewidth=width, linestyle=dashes, color=columns[column])
    axes.set_ylabel(unit)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(**_BESIDE)
    axes.grid(color=_QUIET, linewidth=0.6)


def _draw_mark(axes: Axes, mark: Mark, *, labelled: bool) -> None:
    colour = _RED if mark.failure else _SWITCH
    axes.axvline(mark.time_s, color=colour, linestyle="--" if mark.failure else ":", linewidth=1, zorder=1.5)
    if labelled:
        axes.text(
            mark.time_s, 1.02, mark.label, color=colour, ha="center", transform=axes.get_xaxis_transform()
        )


def _panels(rows: Sequence[Row], rig: Rig) -> dict[str, list[str]]:
    """Sensors by their axis. A 12 V system would be a flat line beside a traction battery."""
    panels = defaultdict(list)
    for name, sensor in rig.sensor.items():
        if sensor.kind != "voltage":
            unit = "amperes" if sensor.kind == "current" else "°C"
        elif _has_high_voltage(rig, name):
            unit = "volts"
        else:
            unit = _LOW_SIDE
        panels[unit].append(name)
    if _TARGET in rows[0]:
        panels[_LOW_SIDE].append(_TARGET)
    return panels


def _has_high_voltage(rig: Rig, sensor: str) -> bool:
    circuit = Circuit(rig)
    island = circuit.return_of(circuit.sensor_nodes(sensor)[0])
    return any(
        battery.volts > _HIGH_VOLTAGE_V and circuit.return_of(battery.between[0]) == island
        for battery in circuit.batteries.values()
    )


def _spans(rows: Sequence[Row], value_of: Callable[[Row], Any]) -> Iterator[tuple[Any, float, float]]:
    """Each run of one value, with its start and its length."""
    starts = [(value, time_of(next(run))) for value, run in groupby(rows, value_of)]
    ends_s = [*(start_s for _, start_s in starts[1:]), time_of(rows[-1])]
    for (value, start_s), end_s in zip(starts, ends_s, strict=True):
        yield value, start_s, end_s - start_s


def _draw_states(axes: Axes, rows: Sequence[Row], columns: Sequence[str]) -> None:
    """A state that is too short to be labelled is named in a legend."""
    unlabelled = {}
    for lane, column in enumerate(columns):
        # A device under test leaves a gap where it has reported no state.
        spans = [span for span in _spans(rows, itemgetter(column)) if span[0] is not None]
        for state, start_s, length_s in spans:
            if length_s * _LETTERS_ACROSS > len(state) * time_of(rows[-1]):
                axes.text(
                    start_s + length_s / 2, lane, state, ha="center", va="center", fontsize=8, color=ON_STATE
                )
            else:
                unlabelled[state] = Patch(color=state_colour(state), label=state)
        bars = [(start_s, length_s) for _, start_s, length_s in spans]
        axes.broken_barh(bars, (lane - 0.42, 0.84), facecolors=[state_colour(span[0]) for span in spans])
    if unlabelled:
        axes.legend(handles=list(unlabelled.values()), **_BESIDE)


def _draw_flag(axes: Axes, lane: int, rows: Sequence[Row], name: str, *, is_fault: bool) -> None:
    spans = _spans(rows, lambda row: name in active_faults(row) if is_fault else row[name])
    bars = [(start_s, length_s) for on, start_s, length_s in spans if on]
    axes.axhline(lane, color=_QUIET, linewidth=1, zorder=0)
    # The edge keeps a pulse of one tick visible in a long run.
    axes.broken_barh(bars, (lane - 0.26, 0.52), color=_RED if is_fault else _SWITCH, linewidth=0.3)
