"""The rig's parts as branches, with the injected faults in place."""

from collections.abc import Mapping

from hil.rig.electrical.graph import Circuit
from hil.rig.electrical.nodal import Branch
from hil.rig.injection import Injection
from hil.rig.schema import Rig

SHORT_OHMS = 0.001
_LEAST_OHMS = 1e-6
_LEAST_FARADS = 1e-12


def wired(name: str, between: tuple[str, str], faults: Mapping[str, Injection]) -> tuple[str, str]:
    """A part's nodes. An open one hangs by one end, and so keeps its charge."""
    broken = name in faults and faults[name].fault == "open"
    return (f"{name} break", between[1]) if broken else between


def farads_of(name: str, rated: float, faults: Mapping[str, Injection]) -> float:
    fault = faults.get(name)
    return max(fault.value or 0.0, _LEAST_FARADS) if fault and fault.fault == "farads" else rated


def resistive_branches(
    rig: Rig, closed: frozenset[str], faults: Mapping[str, Injection]
) -> dict[str, Branch]:
    """Resistors, closed switches, sensors' dividers and shorts."""
    branches = {
        name: Branch(*part.between, part.ohms)
        for name, part in rig.part.items()
        if part.kind == "resistor" or (part.kind == "switch" and name in closed)
    }
    for name, sensor in rig.sensor.items():
        if sensor.between and sensor.load_ohms:
            branches[name] = Branch(*sensor.between, sensor.load_ohms)
    for name, injection in faults.items():
        ohms = SHORT_OHMS if injection.value is None else max(injection.value, _LEAST_OHMS)
        if injection.fault == "short":
            branches[f"{name} short"] = Branch(name, Circuit(rig).return_of(name), ohms)
        elif injection.fault == "ohms" and name in branches:
            branches[name] = branches[name]._replace(ohms=ohms)
        elif injection.fault == "open":
            branches.pop(name, None)
    return branches
