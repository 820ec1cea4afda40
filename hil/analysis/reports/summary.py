"""An analysis as JSON and in words, with the rig values that would imitate the recorded car."""

from dataclasses import asdict
from statistics import median
from typing import Any

from hil.analysis.events import Analysis
from hil.analysis.events.opening import Opening
from hil.analysis.events.precharge import Precharge
from hil.rig.load import load_rig
from hil.rig.tables.parts import Battery, Capacitor

FORMAT_VERSION = 1
_RIG = "precharge"
_BLEED_RATIO = 50


def suggest_rig(analysis: Analysis) -> dict[str, float]:
    """Keys of the shipped `precharge` rig. Voltages show only R × C, so its capacitors are kept.

    Of the two resistors, one that the log does not show is a hundred times, or a hundredth of, the other.
    """
    rig, track = load_rig(_RIG), analysis.track
    farads = sum(part.farads for part in rig.part.values() if isinstance(part, Capacitor))
    [rated_v] = [part.volts for part in rig.part.values() if isinstance(part, Battery)]
    keys = {"part.battery.volts": track.volts}
    rise_s = median([each.tau_s for each in analysis.precharges] or [0])
    decay_s = median([each.decay_tau_s for each in analysis.openings if each.decay_tau_s] or [0])
    # A faster decay is an active discharge: as a bleeder it would keep the precharge from completing.
    if decay_s < _BLEED_RATIO * rise_s:
        decay_s = 2 * _BLEED_RATIO * rise_s
    elif not rise_s:
        rise_s = decay_s / (2 * _BLEED_RATIO)
    if rise_s:
        keys |= {"part.r_precharge.ohms": rise_s / farads, "part.r_bleed.ohms": decay_s / farads}
    if track.volts > rated_v:
        keys |= {
            f"sensor.{name}.scale": each.scale * track.volts / rated_v for name, each in rig.sensor.items()
        }
    return {key: float(f"{value:.3g}") for key, value in keys.items()}


def as_json(analysis: Analysis) -> dict[str, Any]:
    track = analysis.track
    log = {
        "format": analysis.format_name,
        "start_s": track.start_s,
        "end_s": track.end_s,
        "readings": len(track.rows),
        "period_s": track.period_s,
        "battery_v": track.volts,
        "resolution_v": track.resolution_v,
        "noise_v": track.noise_v,
    }
    return {
        "version": FORMAT_VERSION,
        "precharges": [_rounded(asdict(each)) for each in analysis.precharges],
        "openings": [_rounded(asdict(each)) for each in analysis.openings],
        "log": _rounded(log),
        "suggested_rig": suggest_rig(analysis),
        "warnings": analysis.warnings,
    }


def _rounded(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        key: round(float(value), 4 if key.endswith("_s") else 3) if isinstance(value, float) else value
        for key, value in fields.items()
    }


def as_text(analysis: Analysis) -> str:
    track = analysis.track
    lines = [
        f"{analysis.path} ({analysis.format_name}): {track.start_s:.2f} to {track.end_s:.2f} s, "
        f"battery {track.volts:.0f} V",
        f"A reading every {duration(track.period_s)}, in steps of {track.resolution_v:.2g} V, "
        f"with {track.noise_v:.2f} V of noise",
        "",
    ]
    events = [(each.start_s, _precharge(each), each.note) for each in analysis.precharges]
    events += [(each.at_s, _opening(each), each.note) for each in analysis.openings]
    for at_s, text, note in sorted(events):
        lines.append(f"{at_s:9.2f} s  {text}")
        lines += [f"{'':13}({note})"] if note else []
    if not analysis.precharges:
        lines.append("No precharge found.")
    if not analysis.openings:
        lines.append("No opening found. If the contactor was told to open, --opened-at checks for a weld.")
    if events:
        options = " ".join(f"--set {key}={value:g}" for key, value in suggest_rig(analysis).items())
        lines += ["", "A rig like this vehicle:", f"  hil check {_RIG} {options}"]
    return "\n".join(lines)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.1 else f"{seconds:.{2 if seconds < 10 else 0}f} s"


def _precharge(event: Precharge) -> str:
    return (
        f"precharge {event.result}: from {event.from_v:.0f} V to a gap of {event.final_gap_v:.1f} V "
        f"in {duration(event.duration_s)}, time constant {duration(event.tau_s)}"
    )


def _opening(event: Opening) -> str:
    text = f"contactor {event.verdict}, after {duration(event.after_s)}"
    if event.decay_v_per_s and event.decay_tau_s:
        text += (
            f": the bus falls at {event.decay_v_per_s:.1f} V/s, time constant {duration(event.decay_tau_s)}"
        )
    if event.to_60_v_s:
        text += f", 60 V in {duration(event.to_60_v_s)}{' (extrapolated)' * event.to_60_v_extrapolated}"
    return text
