"""How much energy a closing contact lets loose, from the currents that the twin shows in that instant."""

import math
from collections.abc import Mapping

import numpy as np

from hil.rig.electrical.graph import LEAD_OHMS, Circuit, Potentials
from hil.rig.injection import Injection
from hil.rig.tables.parts import Battery, Capacitor
from hil.twin.twin import Twin

# A part that carries less than this share of the surge is not on its way.
_ON_THE_WAY = 1e-6


def is_unlimited(twin: Twin, gap_v: float, amps: float) -> bool:
    """Whether nothing but the batteries and leads hold the current back, and no precharge resistor."""
    cells_ohms = sum(each.ohms for each in Circuit(twin.rig).batteries.values())
    return abs(amps) * (LEAD_OHMS + cells_ohms) > abs(gap_v)


def surge_farads(twin: Twin, switch: str, faults: Mapping[str, Injection]) -> float:
    """The capacitance that `switch` has just closed onto; infinite for a short or for another battery."""
    least_amps = _ON_THE_WAY * abs(twin.through(switch))
    joined, capacitors = Potentials(), []
    for name, part in twin.rig.part.items():
        amps, fault = abs(twin.through(name)), faults.get(name)
        if name == switch or amps <= least_amps:
            continue
        if isinstance(part, Capacitor):
            changed = fault.value if fault and fault.fault == "farads" else None
            capacitors.append((part.between, changed or part.farads))
        elif isinstance(part, Battery) or abs(twin.across(*part.between)) < amps * LEAD_OHMS:
            joined.join(*part.between)
    for node, fault in faults.items():
        if fault.fault == "short" and (fault.value or 0) < LEAD_OHMS:
            joined.join(node, Circuit(twin.rig).return_of(node))
    return _farads_between(twin.rig.part[switch].between, joined, capacitors)


def _farads_between(
    ends: tuple[str, str], joined: Potentials, capacitors: list[tuple[tuple[str, str], float]]
) -> float:
    """Of a network of capacitors, in which `joined` nodes count as one."""
    groups: list[str] = []

    def index(node: str) -> int:
        known = (at for at, other in enumerate(groups) if joined.across(node, other) is not None)
        if (at := next(known, len(groups))) == len(groups):
            groups.append(node)
        return at

    if index(ends[0]) == index(ends[1]):
        return math.inf
    branches = [(index(plus), index(minus), farads) for (plus, minus), farads in capacitors]
    matrix = np.zeros((len(groups), len(groups)))
    for plus, minus, farads in branches:
        for row, column, sign in ((plus, plus, 1), (minus, minus, 1), (plus, minus, -1), (minus, plus, -1)):
            matrix[row, column] += sign * farads
    # The charge on the first end, with it at one volt, the second at none, and the rest floating.
    floating_v = np.linalg.lstsq(matrix[2:, 2:], -matrix[2:, 0], rcond=None)[0]
    return max(0.0, float(matrix[0, 0] + matrix[0, 2:] @ floating_v))
