"""A rig's `[requirements]`, with every default derived from its circuit."""

import math
from typing import Self

from hil.bench.campaign.judging.high_side import HighSide
from hil.bench.campaign.judging.insulation import Insulation
from hil.control.failover.table import FailoverTable
from hil.control.sequencer.planning.plan import plan_for
from hil.rig.electrical.graph import Circuit, Switches
from hil.rig.inputs import Mode
from hil.rig.schema import Rig
from hil.rig.tables.parts import Battery, Capacitor, Fuse
from hil.twin.twin import Twin

# Room for the sensors' noise and for the DC link to sag while the contact travels.
_GAP_MARGIN = 1.25
# A sensor that is wrong by this share of the battery cannot be told from a sound one.
_UNSEEN_SHARE = 0.01
_REACT_S = 0.2
_DISCHARGE_MARGIN = 4
_LEAST_DISCHARGE_S = 5.0
# A circuit that needs longer than this has no discharge to be held to.
_NEVER_S = 1e5
# What a capacitor may hold and still be safe to touch.
_HARMLESS_J = 0.2
# How long a dead short may last. A 12 V system has to ride through one while it looks for the place.
_TRACTION_SHORT_S, _AUXILIARY_SHORT_S = 0.01, 0.25
_AUXILIARY_V = 30
_FUSE_MARGIN = 2
_PRECHARGE_S, _SETTLE_S = 60, 0.5

Nodes = tuple[str, str]


class Limits:
    def __init__(self, rig: Rig, mode: Mode) -> None:
        self.table = table = rig.requirements
        # The inputs that ask for this mode.
        self.request = rig.campaign.request if mode == "drive" else ("charge_gun",)
        self.side = side = HighSide(rig, mode)
        meant_v = plan_for(rig).max_gap_v if rig.sequencer else math.inf
        self.gap_v = table.gap_v or _GAP_MARGIN * meant_v + _UNSEEN_SHARE * side.rated_v
        release_s = max((rig.output[name].open_after_s for name in side.contactors), default=0.0)
        self.react_s = table.react_s or max(_REACT_S, rig.external.stop_s if rig.external else 0) + release_s
        batteries = Circuit(rig).batteries
        # Those of the 12 V side.
        self.auxiliary = frozenset(name for name, part in batteries.items() if part.volts < _AUXILIARY_V)
        self.short_a2s = {name: _short_a2s(rig, part) for name, part in batteries.items()} | table.short_a2s
        self.insulation = Insulation(rig, side.rated_v)
        # The loads that must stay supplied, by their node.
        self.critical: dict[str, Nodes] = {}
        if failover := rig.find_table(FailoverTable):
            ground = Circuit(rig).sensor_nodes(failover.system_1_sensor)[1]
            self.critical = {node: (node, ground) for node in failover.critical}
        # What has to be discharged, by the name of its sensor or else of its capacitor.
        self.links: dict[str, Nodes] = {name: Circuit(rig).sensor_nodes(name) for name in side.links}
        self.link_farads = math.inf
        needed_s = self._try_discharge(rig) if side.links else math.inf
        self.discharge_s = table.discharge_s or max(_LEAST_DISCHARGE_S, _DISCHARGE_MARGIN * needed_s)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def _try_discharge(self, rig: Rig) -> float:
        """How long the healthy circuit needs with no controller. Adds what it empties to `links`."""
        discharge = rig.weld.discharge if rig.weld else None
        # A normally closed discharge switch works with its coil off.
        coils = [frozenset[str](), *([frozenset([discharge])] if discharge else [])]
        needed_s, emptied = min((self._discharge(rig, each) for each in coils), key=lambda each: each[0])
        sensed = set(self.links.values())
        self.links |= {name: part.between for name, part in emptied.items() if part.between not in sensed}
        return needed_s

    def _discharge(self, rig: Rig, coils: Switches) -> tuple[float, dict[str, Capacitor]]:
        twin, safe_v = Twin(rig), self.table.safe_v
        # The precharge comes first, so that a fuse meets no inrush.
        side = self.side
        for closed, span_s in (
            (side.path - side.last | side.precharge, _PRECHARGE_S),
            (side.path, _SETTLE_S),
        ):
            twin.drive(closed ^ rig.normally_closed)
            twin.advance(twin.now_s + span_s)
        volts = {name: abs(twin.across(*part.between)) for name, part in rig.part.items()}
        capacitors = {name: part for name, part in rig.part.items() if isinstance(part, Capacitor)}
        at_battery = (part.farads for name, part in capacitors.items() if volts[name] > side.rated_v / 2)
        self.link_farads = max(at_battery, default=math.inf)
        charged = {
            name: part
            for name, part in capacitors.items()
            if volts[name] > safe_v and part.farads * volts[name] ** 2 / 2 > _HARMLESS_J
        }
        if all(abs(twin.across(*nodes)) <= safe_v for nodes in self.links.values()):
            return math.inf, {}
        twin.drive(coils)
        opened_s, passed_s = twin.now_s, 0.0
        while any(abs(twin.across(*nodes)) > safe_v for nodes in self.links.values()):
            if passed_s > _NEVER_S:
                return math.inf, {}
            passed_s += max(_SETTLE_S / 4, passed_s / 8)
            twin.advance(opened_s + passed_s)
        twin.advance(opened_s + 2 * passed_s)
        return passed_s, {
            name: part for name, part in charged.items() if abs(twin.across(*part.between)) <= safe_v
        }


def _short_a2s(rig: Rig, battery: Battery) -> float:
    """A short that one of its fuses clears is within the limit."""
    circuit = Circuit(rig)
    dead_short_s = _AUXILIARY_SHORT_S if battery.volts < _AUXILIARY_V else _TRACTION_SHORT_S
    island = circuit.return_of(battery.between[0])
    fuses = (each for each in rig.part.values() if isinstance(each, Fuse))
    cleared = (_FUSE_MARGIN * each.i2t for each in fuses if circuit.return_of(each.between[0]) == island)
    return max([(battery.volts / battery.ohms) ** 2 * dead_short_s, *cleared])
