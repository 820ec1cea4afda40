"""The rig's parts as branches, with the injected faults in place."""

from collections.abc import Mapping

from hil.plant.segments import LEAK_OHMS
from hil.plant.solver import Wiring, solver_for
from hil.rig.electrical.conductors import conductors
from hil.rig.electrical.graph import Circuit
from hil.rig.electrical.nodal import Branch
from hil.rig.injection import Injection
from hil.rig.schema import Rig

SHORT_OHMS = 0.001
_LEAST_OHMS = 1e-6
_LEAST_FARADS = 1e-12


def is_open(name: str, faults: Mapping[str, Injection]) -> bool:
    return name in faults and faults[name].fault == "open"


def wired(name: str, between: tuple[str, str], faults: Mapping[str, Injection]) -> tuple[str, str]:
    """A part's nodes. An open one hangs by one end, and so keeps its charge."""
    return (f"{name} break", between[1]) if is_open(name, faults) else between


def farads_of(name: str, rated: float, faults: Mapping[str, Injection]) -> float:
    fault = faults.get(name)
    return max(fault.value or 0.0, _LEAST_FARADS) if fault and fault.fault == "farads" else rated


def resistive_branches(
    rig: Rig, closed: frozenset[str], faults: Mapping[str, Injection], fed: frozenset[str] = frozenset()
) -> dict[str, Branch]:
    """The rig's `conductors`, and shorts."""
    branches = conductors(rig, closed, fed)
    for name, injection in faults.items():
        ohms = SHORT_OHMS if injection.value is None else max(injection.value, _LEAST_OHMS)
        if injection.fault == "short":
            branches[f"{name} short"] = Branch(name, Circuit(rig).return_of(name), ohms)
        elif injection.fault == "ohms" and name in branches:
            branches[name] = branches[name]._replace(ohms=ohms)
        elif injection.fault == "open":
            branches.pop(name, None)
    return branches


def insulation_ohms(rig: Rig, monitor: str, branches: Mapping[str, Branch]) -> float:
    """What an ohmmeter finds in a monitor's place: a leak from either pole counts, through the batteries."""
    paths = {name: Branch(*part.between, part.ohms) for name, part in Circuit(rig).batteries.items()}
    paths |= {name: branch for name, branch in branches.items() if name != monitor}
    # It drives a volt through an ohm of its own.
    meter = ((monitor, Branch(*rig.part[monitor].between, 1.0)),)
    (amps,) = solver_for(Wiring(tuple(paths.items()), (), (), meter, (monitor,), ())).probes[0]
    return min(1 / max(abs(float(amps)), 0.5 / LEAK_OHMS) - 1, LEAK_OHMS)
