"""The recording over the healthy twin and the first suspect, with the commands below."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.diagnosis.recording import Recording
from hil.diagnosis.report import describe
from hil.diagnosis.results import Diagnosis
from hil.outfile import save_figure
from hil.palette import LIGHT, SERIES
from hil.rig.schema import Rig

_VERDICTS = {"healthy": "no suspects", "unexplained": "no single fault fits"}


def save_plot(rig: Rig, recording: Recording, diagnosis: Diagnosis, path: Path) -> None:
    outputs = [name for name in rig.output if name in recording.levels]
    heights = [*[1.8] * len(rig.sensor), 0.3 + 0.22 * len(outputs)]
    figure = Figure(figsize=(11, 1 + sum(heights)), layout="constrained")
    *panels, lanes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    first = diagnosis.suspects[0] if diagnosis.suspects else None
    rows, times_s = np.isin(recording.times_s, diagnosis.times_s), diagnosis.times_s
    for axes, (name, sensor) in zip(panels, rig.sensor.items(), strict=True):
        axes.plot(
            times_s, recording.readings[name][rows], ".", color=SERIES[0], markersize=4, label="recorded"
        )
        if name in diagnosis.healthy:
            axes.plot(times_s, diagnosis.healthy[name], "--", color=LIGHT["quiet"], label="healthy twin")
        if name in diagnosis.faulty:
            axes.plot(times_s, diagnosis.faulty[name], color=SERIES[1], linewidth=1, label="first suspect")
        if first:
            axes.axvline(first.at_s, color=LIGHT["bad"], linestyle=":", label="onset")
        # Noise on a steady reading is not to fill its panel.
        axes.axhline(0, color=LIGHT["line"], zorder=0)
        axes.set_ylabel(f"{name} ({sensor.unit})")
        axes.grid(alpha=0.25)
    verdict = describe(rig, first) if first else _VERDICTS[diagnosis.verdict]
    figure.suptitle(f"{Path(recording.name).name}: {verdict}", x=0.01, ha="left", parse_math=False)
    panels[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    _draw_commands(lanes, recording, outputs)
    lanes.set_xlim(times_s[0], times_s[-1])
    save_figure(figure, path, dpi=100)


def _draw_commands(axes: Axes, recording: Recording, outputs: list[str]) -> None:
    times_s = np.append(recording.times_s, recording.times_s[-1])
    for lane, name in enumerate(outputs):
        edges_s = times_s[np.flatnonzero(np.diff(recording.levels[name], prepend=False, append=False))]
        bars = [(on_s, off_s - on_s) for on_s, off_s in edges_s.reshape(-1, 2)]
        axes.broken_barh(bars, (lane - 0.3, 0.6), color=LIGHT["good"])
    axes.set_yticks(range(len(outputs)), outputs)
    axes.set(xlabel="time (s)", ylim=(len(outputs) - 0.4, -0.6))
    axes.grid(axis="x", alpha=0.25)
