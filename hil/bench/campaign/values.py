"""How large each injected fault is, and which of a part's values a tolerance sweep varies."""

import random
from collections.abc import Iterator
from typing import assert_never

from hil.bench.campaign.cycle import Cycle
from hil.rig.injection import FaultKind, Injection, injectable
from hil.rig.schema import Rig
from hil.rig.tables import parts

# A sensor's error and its added noise, as shares of its largest healthy reading.
_ERROR_SHARE = 0.1
_NOISE_SHARE = 0.02
# A bridged resistor and a damaged one, as multiples of its resistance.
_RESISTANCES = (0.01, 10)
# A burnt contact, in ohms, and a capacitor that has dried out, as a share of its capacitance.
_CONTACT_OHMS = 0.5
_DRIED_SHARE = 0.1
# Insulation that has failed, and a load that draws too much, as a multiple of its power.
_LEAK_OHMS = 1000
_OVERLOAD = 10
# A contact's or a reading's added delay.
_LATE_S = 0.2
_RELAY_KEYS = ("close_s", "open_s", "bounce_s")
# A battery's voltage varies by this share of the tolerance.
_BATTERY_SHARE = 0.25


def injections(rig: Rig, cycle: Cycle) -> Iterator[Injection]:
    for name, kinds in injectable(rig).items():
        for kind in kinds:
            # With no auxiliary contact to tell them apart, a switch that is open is one stuck open.
            if kind == "open" and name in rig.switches and not rig.output[name].aux:
                continue
            for value in dict.fromkeys(_values(rig, cycle, name, kind)):
                yield Injection(part=name, fault=kind, value=None if value is None else _rounded(value, 2))


def _values(rig: Rig, cycle: Cycle, name: str, kind: FaultKind) -> tuple[float | None, ...]:
    part, largest = rig.part.get(name), cycle.largest.get(name, 0.0)
    match kind:
        case "none" | "welded" | "stuck_open" | "short" | "open" | "lost" | "stuck":
            return (None,)
        case "force":
            return (0, largest)
        case "offset":
            return (-_ERROR_SHARE * largest, _ERROR_SHARE * largest)
        case "gain":
            return (1 - _ERROR_SHARE, 1 + _ERROR_SHARE)
        case "noise":
            return (_NOISE_SHARE * abs(largest),)
        case "soc":
            return (0,)
        case "slow" | "delay":
            return (_LATE_S,)
        case "ohms":
            if not isinstance(part, parts.Resistor):
                return (_CONTACT_OHMS,)
            limits = cycle.limits
            leaks = [_LEAK_OHMS] if limits and name in limits.insulation.resistors else []
            return (*leaks, *(part.ohms * factor for factor in _RESISTANCES))
        case "farads":
            assert isinstance(part, parts.Capacitor)
            return (_DRIED_SHARE * part.farads,)
        case "watts":
            assert isinstance(part, parts.Load)
            return (_OVERLOAD * part.watts,) if part.watts else ()
        case _:
            assert_never(kind)


def varied(rig: Rig, chance: random.Random, tolerance: float) -> dict[str, float]:
    """Dotted rig keys, with values that are drawn from within the tolerance."""
    # One factor for all batteries: modules of one pack that differ are a fault, not a tolerance.
    battery_factor = 1 + _BATTERY_SHARE * chance.uniform(-tolerance, tolerance)
    nominal = {
        f"part.{name}.{key}": getattr(part, key) for name, part in rig.part.items() for key in _keys(part)
    }
    for name, output in rig.output.items():
        if output.kind == "relay":
            nominal |= {f"output.{name}.{key}": getattr(output, key) for key in _RELAY_KEYS}
    values = {key: value * (1 + chance.uniform(-tolerance, tolerance)) for key, value in nominal.items()}
    for name, part in rig.part.items():
        if isinstance(part, parts.Battery) and not (part.ocv or part.chemistry):
            values[f"part.{name}.volts"] = part.volts * battery_factor
    return {key: _rounded(value, 4) for key, value in values.items()}


def _keys(part: parts.Part) -> tuple[str, ...]:
    match part.kind:
        case "capacitor":
            return ("ohms", "farads")
        case "battery" | "resistor" | "switch" | "diode" | "alternator" | "converter" | "fuse" | "coil":
            return ("ohms",)
        case "load":
            return ("watts",)
        case "comparator" | "insulation_monitor":
            return ()
        case _:
            assert_never(part)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
