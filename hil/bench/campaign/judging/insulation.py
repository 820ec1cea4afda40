"""The insulation between the high-voltage side and the chassis, and how low it may be."""

import math
from collections.abc import Mapping

from hil.rig.electrical.graph import is_insulation
from hil.rig.injection import Injection
from hil.rig.schema import Rig
from hil.rig.tables.parts import InsulationMonitor, Resistor
from hil.twin.twin import Twin

_OHMS_PER_V = 100
# Without a monitor to say where it is, the chassis is the node of this name.
_CHASSIS = "chassis"


class Insulation:
    def __init__(self, rig: Rig, rated_v: float) -> None:
        monitors = [part for part in rig.part.values() if isinstance(part, InsulationMonitor)]
        self._chassis = {each.between[1] for each in monitors} or {_CHASSIS}
        # The resistors that stand for it.
        self.resistors = {
            name: part.ohms
            for name, part in rig.part.items()
            if isinstance(part, Resistor) and is_insulation(part) and self._chassis.intersection(part.between)
        }
        stated = rig.requirements.insulation_ohms_per_v
        self.least_ohms = min((each.least_ohms for each in monitors), default=_OHMS_PER_V * rated_v)
        if stated is not None:
            self.least_ohms = stated * rated_v
        # How long a monitor may take to notice.
        self.response_s = max((each.response_s for each in monitors), default=0.0)
        self.modelled = bool(monitors or self.resistors)

    def ohms(self, twin: Twin, faults: Mapping[str, Injection]) -> float:
        if (ohms := twin.insulation_ohms()) is not None:
            return ohms
        paths = dict(self.resistors)
        for name, fault in faults.items():
            if name in self._chassis or (name in paths and fault.fault == "ohms"):
                paths[name] = fault.value or 0.0
            elif name in paths:
                del paths[name]
        if not all(paths.values()):
            return 0.0
        return 1 / sum(1 / each for each in paths.values()) if paths else math.inf
