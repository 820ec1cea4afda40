"""A trace as a figure: readings above a timeline of states, switches and faults."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.bench.excerpt import active_faults, state_columns
from hil.bench.watch import time_of
from hil.rig.circuit import Circuit
from hil.rig.schema import Rig
from hil.service.trace import Cell, Row

_WIDTH_IN, _PANEL_IN, _LANE_IN = 11.0, 1.9, 0.24
# About how many letters of a lane's label fit across the plot.
_LETTERS_ACROSS = 140
_HIGH_VOLTAGE_V = 60
_RED, _SWITCH, _QUIET = "#c62828", "#546e7a", "#eceff1"
_RESTING = ("off", "none", "normal")
_ALARMING = ("fault", "failed", "welded", "inconclusive")
_STATE_COLOURS = ("#ffe0a3", "#b9e4c0", "#bcd9f5", "#dccbf0", "#c5ebe8", "#f3e9a8", "#e3d3c4")


def plot_trace(rows: Sequence[Row], rig: Rig, failures_s: Sequence[float] = (), title: str = "") -> Figure:
    """A dashed line marks each of `failures_s`."""
    panels = _panels(rows, rig)
    states = state_columns(rows[0])
    outputs = [name for name in rig.output if name in rig.switches or any(row[name] for row in rows)]
    faults = list(dict.fromkeys(key for row in rows for key in active_faults(row)))
    lanes = [*states, *outputs, *faults]
    heights = [*[_PANEL_IN] * len(panels), _LANE_IN * len(lanes) + 0.1]
    figure = Figure(figsize=(_WIDTH_IN, sum(heights) + 0.7), layout="constrained")
    *above, timeline = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]

    times_s = [time_of(row) for row in rows]
    for axes, (unit, columns) in zip(above, panels.items(), strict=True):
        for column in columns:
            axes.plot(
                times_s, np.array([row[column] for row in rows], dtype=float), label=column, linewidth=1.2
            )
        axes.set_ylabel(unit)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
        axes.grid(color=_QUIET)

    colours: dict[Cell, str] = dict.fromkeys(_RESTING, _QUIET) | dict.fromkeys(_ALARMING, "#f4b6b6")
    for lane, name in enumerate(lanes):
        if name in states:
            _draw_states(timeline, lane, rows, name, colours)
        else:
            _draw_flag(timeline, lane, rows, name, is_fault=lane >= len(lanes) - len(faults))
    timeline.set_yticks(range(len(lanes)), lanes, fontsize=9)
    timeline.set(xlabel="time (s)", ylim=(len(lanes) - 0.4, -0.6), xlim=(0, max(times_s[-1], rig.period_s)))
    timeline.tick_params(axis="y", length=0)
    for axes in (*above, timeline):
        axes.spines[["top", "right"]].set_visible(False)
        for time_s in failures_s:
            axes.axvline(time_s, color=_RED, linestyle="--", linewidth=1, clip_on=False)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _panels(rows: Sequence[Row], rig: Rig) -> dict[str, list[str]]:
    """Sensors by their axis. A 12 V system would be a flat line beside a traction battery."""
    panels = defaultdict(list)
    for name, sensor in rig.sensor.items():
        if sensor.kind != "voltage":
            unit = "amperes" if sensor.kind == "current" else "°C"
        elif _has_high_voltage(rig, name):
            unit = "volts"
        else:
            unit = "volts, low side"
        panels[unit].append(name)
    if "regulator.target_v" in rows[0]:
        panels["volts, low side"].append("regulator.target_v")
    return panels


def _has_high_voltage(rig: Rig, sensor: str) -> bool:
    circuit = Circuit(rig)
    island = circuit.return_of(circuit.sensor_nodes(sensor)[0])
    return any(
        battery.volts > _HIGH_VOLTAGE_V and circuit.return_of(battery.between[0]) == island
        for battery in circuit.batteries.values()
    )


def _spans(rows: Sequence[Row], value_of: Callable[[Row], Cell]) -> Iterator[tuple[Cell, float, float]]:
    """Each run of one value, with its start and its length."""
    starts = [(value, time_of(next(run))) for value, run in groupby(rows, value_of)]
    ends_s = [*(start_s for _, start_s in starts[1:]), time_of(rows[-1])]
    for (value, start_s), end_s in zip(starts, ends_s, strict=True):
        yield value, start_s, end_s - start_s


def _draw_states(axes: Axes, lane: int, rows: Sequence[Row], name: str, colours: dict[Cell, str]) -> None:
    spans = list(_spans(rows, lambda row: row[name]))
    for value, start_s, length_s in spans:
        colours.setdefault(value, _STATE_COLOURS[len(colours) % len(_STATE_COLOURS)])
        letters = int(length_s / (time_of(rows[-1]) or 1) * _LETTERS_ACROSS)
        if letters >= 2:
            axes.text(
                start_s + length_s / 2, lane, str(value)[:letters], ha="center", va="center", fontsize=8
            )
    bars = [(start_s, length_s) for _, start_s, length_s in spans]
    axes.broken_barh(bars, (lane - 0.42, 0.84), facecolors=[colours[value] for value, _, _ in spans])


def _draw_flag(axes: Axes, lane: int, rows: Sequence[Row], name: str, *, is_fault: bool) -> None:
    spans = _spans(rows, lambda row: name in active_faults(row) if is_fault else row[name])
    bars = [(start_s, length_s) for on, start_s, length_s in spans if on]
    axes.axhline(lane, color=_QUIET, linewidth=1, zorder=0)
    # The edge keeps a pulse of one tick visible in a long run.
    axes.broken_barh(bars, (lane - 0.26, 0.52), color=_RED if is_fault else _SWITCH, linewidth=0.3)
