"""A diagnosis and an identification, as text and as JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from hil.diagnosis.identify.estimates import Estimate, Identification
from hil.diagnosis.results import Diagnosis, Suspect
from hil.rig.schema import Rig

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_UNITS = {"ohms": "Ω", "short": "Ω", "farads": "F", "watts": "W", "slow": "s", "delay": "s"}
_PHRASES = {
    "welded": "is welded",
    "stuck_open": "is stuck open",
    "open": "is open",
    "short": "is shorted to its return, by {}",
    "ohms": "has {}",
    "farads": "has {}",
    "watts": "draws {}",
    "slow": "moves {} late",
    "soc": "is down to a charge of {}",
    "offset": "reads {} off",
    "gain": "reads {} of the truth",
    "force": "reads a steady {}",
    "delay": "reads {} late",
    "noise": "has {} rms of noise",
    "stuck": "is stuck",
    "lost": "gives no reading",
}


def _scale(value: float, unit: str) -> tuple[float, str]:
    """What to divide by, and the unit with its prefix."""
    if not unit:
        return 0.01, "%"
    plain = not value or unit in ("V", "A", "°C") or (unit == "s" and value >= 1)
    power = 0 if plain else min(max(math.floor(math.log10(abs(value)) / 3), -4), 3)
    return 1000.0**power, _PREFIXES[power] + unit


def quantity(value: float, unit: str) -> str:
    """With no unit it is a share."""
    scale, unit = _scale(value, unit)
    return f"{float(f'{value / scale:.3g}'):g} {unit}"


def describe(rig: Rig, suspect: Suspect) -> str:
    sensor = rig.sensor.get(suspect.part)
    unit = _UNITS.get(suspect.fault) or (sensor.unit if sensor and suspect.fault != "gain" else "")
    return f"{suspect.part} {_PHRASES[suspect.fault].format(quantity(suspect.value or 0.0, unit))}"


def _when(diagnosis: Diagnosis, suspect: Suspect) -> str:
    if suspect.at_s <= diagnosis.times_s[0]:
        text = "from the start"
    elif suspect.at_s - suspect.earliest_s < 0.05:
        text = f"from {suspect.at_s:.2f} s"
    else:
        text = f"from between {suspect.earliest_s:.2f} s and {suspect.at_s:.2f} s"
    return text if suspect.until_s is None else f"{text} until {suspect.until_s:.2f} s"


def diagnosis_lines(rig: Rig, diagnosis: Diagnosis) -> Iterator[str]:
    if diagnosis.verdict == "healthy":
        yield "No suspects: the healthy twin fits this trace, with its parts within tolerance."
    for each in diagnosis.misfits:
        unit = rig.sensor[each.sensor].unit
        read, expected = (f"{round(value, 1) + 0.0:g} {unit}" for value in (each.read, each.expected))
        yield (
            f"{each.sensor} leaves the healthy twin at {each.from_s:.2f} s. "
            f"At {each.at_s:.2f} s it reads {read}, not {expected}."
        )
    if diagnosis.misfits:
        yield ""
    if diagnosis.verdict == "unexplained":
        yield "No single fault fits. There may be two, or the rig file may not describe this bench."
        if nearest := diagnosis.nearest:
            yield f"The nearest: {describe(rig, nearest)}, {_when(diagnosis, nearest)}."
    if diagnosis.suspects:
        yield "Rank  Suspect"
    for suspect in diagnosis.suspects:
        yield f"{suspect.rank:4}  {describe(rig, suspect)}, {_when(diagnosis, suspect)}"
    if measurement := diagnosis.measurement:
        yield ""
        yield f"The sensors cannot tell those of rank 1 apart. Measure {measurement.text}."
        outcomes: dict[str, list[str]] = {}
        for part, value in measurement.expected.items():
            outcome = "open circuit" if value is None else quantity(value, measurement.unit)
            outcomes.setdefault(outcome, []).append(part)
        yield from (f"{outcome:>14}  {' or '.join(parts)}" for outcome, parts in outcomes.items())


def _rounded(record: Any) -> dict[str, Any] | None:
    def rounded(key: str, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        return round(value, 4) if key.endswith("_s") else float(f"{value:.5g}")

    return record and {key: rounded(key, value) for key, value in asdict(record).items()}


def diagnosis_json(diagnosis: Diagnosis) -> dict[str, Any]:
    return {
        "verdict": diagnosis.verdict,
        "suspects": [_rounded(each) for each in diagnosis.suspects],
        "measurement": _rounded(diagnosis.measurement),
        "nearest": _rounded(diagnosis.nearest),
        "misfits": [_rounded(each) for each in diagnosis.misfits],
        "warnings": diagnosis.warnings,
    }


def _estimate_text(estimate: Estimate) -> str:
    scale, unit = _scale(estimate.value, estimate.unit)
    digits = min(max(1 - math.floor(math.log10(estimate.uncertainty / scale or 1)), 0), 3)
    text = f"{estimate.value / scale:.{digits}f} ± {estimate.uncertainty / scale:.{digits}f} {unit}"
    return text if estimate.rated is None else f"{text:24}(rig: {quantity(estimate.rated, estimate.unit)})"


def identification_lines(found: Identification) -> Iterator[str]:
    groups = {
        "Time constants": found.time_constants,
        "Parts": found.parts,
        "Relays": found.relays,
        "Noise, rms": found.noise,
        f"Gain against {found.reference}": found.mismatch,
    }
    width = max((len(each.name) for group in groups.values() for each in group), default=0)
    for title, group in groups.items():
        if group:
            yield title
            yield from (f"  {each.name:{width}}  {_estimate_text(each)}" for each in group)
    yield "What this trace cannot show"
    yield from (f"  {each}" for each in found.unknown)
    yield "Rig keys"
    yield from (f"  {key} = {value:g}" for key, value in found.settings.items())


def identification_json(found: Identification) -> dict[str, Any]:
    groups = ("time_constants", "parts", "relays", "noise", "mismatch")
    return {
        "set": found.settings,
        **{group: [_rounded(each) for each in getattr(found, group)] for group in groups},
        "reference": found.reference,
        "unknown": found.unknown,
        "warnings": found.warnings,
    }
