"""The whole recording, and a close view of each of its first events."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.analysis.events import Analysis
from hil.analysis.events.opening import Opening
from hil.analysis.events.precharge import Precharge
from hil.analysis.events.track import Track
from hil.analysis.reports.summary import duration
from hil.outfile import save_figure
from hil.palette import LIGHT, SERIES

_CLOSE_VIEWS = 6
_PER_ROW = 3
_POINTS = 20_000
_BATTERY, _BUS, _GOOD, _BAD = LIGHT["quiet"], SERIES[0], LIGHT["good"], LIGHT["bad"]


def save_plot(analysis: Analysis, path: Path) -> None:
    track = analysis.track
    events: list[Precharge | Opening] = [*analysis.precharges, *analysis.openings]
    events.sort(key=_time_s)
    shown = events[:_CLOSE_VIEWS]
    columns = max(1, min(len(shown), _PER_ROW))
    rows = 1 + -(-len(shown) // columns)
    figure = Figure(figsize=(11, 3.3 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    whole = figure.add_subplot(grid[0, :])
    _draw(whole, track, track.start_s, track.end_s)
    whole.set_title(analysis.path.name, loc="left", parse_math=False)
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    whole.vlines(
        [_time_s(each) for each in events],
        0,
        1,
        colors=[_colour(each) for each in events],
        linestyles=":",
        transform=whole.get_xaxis_transform(),
    )
    for number, event in enumerate(shown, 1):
        whole.text(_time_s(event), 0.5, f"{number} ", ha="right", transform=whole.get_xaxis_transform())
        axes = figure.add_subplot(grid[1 + (number - 1) // columns, (number - 1) % columns])
        title = (
            _precharge(axes, track, event) if isinstance(event, Precharge) else _opening(axes, track, event)
        )
        axes.axvline(_time_s(event), color=_colour(event), linestyle=":")
        axes.set_title(f"{number}. {title}", loc="left", fontsize=10, color=_colour(event))
        axes.legend(fontsize=8)
    save_figure(figure, path, dpi=100)


def _time_s(event: Precharge | Opening) -> float:
    return event.start_s if isinstance(event, Precharge) else event.at_s


def _colour(event: Precharge | Opening) -> str:
    return _GOOD if event.passed else _BAD


def _draw(axes: Axes, track: Track, start_s: float, stop_s: float, labelled: bool = True) -> None:
    times_s, battery_v, bus_v = track.between(start_s, stop_s, _POINTS)
    # No line is drawn across a hole in the log.
    usual_s = (stop_s - start_s) / _POINTS
    holes = np.flatnonzero(np.diff(times_s) > max(track.silence_s, 3 * usual_s)) + 1
    marker = "." if len(times_s) < 150 else ""
    for values_v, colour, label in ((battery_v, _BATTERY, "battery"), (bus_v, _BUS, "bus")):
        x, y = (np.insert(each, holes, np.nan) for each in (times_s, values_v))
        axes.plot(x, y, color=colour, marker=marker, linewidth=1.2, label=label if labelled else None)
    axes.set(xlabel="time (s)", ylabel="volts")
    axes.grid(alpha=0.25)


def _precharge(axes: Axes, track: Track, event: Precharge) -> str:
    span_s = max(event.duration_s, 3 * track.period_s)
    _draw(axes, track, event.start_s - span_s / 3, event.start_s + 1.6 * span_s, labelled=False)
    towards_v = event.battery_v - (event.final_gap_v if event.result == "stalled" else 0)
    since_s = np.linspace(0, span_s, 100)
    curve_v = towards_v - (towards_v - event.from_v) * np.exp(-since_s / event.tau_s)
    axes.plot(event.start_s + since_s, curve_v, "k--", linewidth=1, label=f"τ = {duration(event.tau_s)}")
    return f"Precharge {event.result}, gap {event.final_gap_v:.1f} V"


def _opening(axes: Axes, track: Track, event: Opening) -> str:
    span_s = max(event.after_s, 0.5)
    _draw(axes, track, event.at_s - span_s, event.at_s + 3 * span_s, labelled=False)
    label = f"verdict after {duration(event.after_s)}"
    axes.axvspan(event.at_s, event.at_s + event.after_s, color=_colour(event), alpha=0.15, label=label)
    rate = f", {event.decay_v_per_s:.0f} V/s" if event.decay_v_per_s else ""
    return f"Contactor {event.verdict}{rate}"
