"""The hazards of one run so far, and the conditions that are on their way to being one."""

from hil.bench.campaign.judging.heard import Heard
from hil.bench.campaign.judging.kinds import Hazard, Kind
from hil.bench.campaign.judging.limits import Limits
from hil.bench.rigs.virtual import VirtualRig
from hil.rig.electrical.graph import Switches
from hil.rig.injection import Injection

# A contactor that carries this share of a current is what keeps it flowing.
_CARRYING_SHARE = 0.3


class Record:
    """Shared by the judge's watches. Each kind of hazard is noted once for each place."""

    def __init__(self, bench: VirtualRig, limits: Limits) -> None:
        self.bench, self.twin, self.limits = bench, bench.twin, limits
        self._normally_closed = bench.rig.normally_closed
        self.heard = Heard(bench)
        self.hazards: list[Hazard] = []
        # The injected faults, by their part.
        self.faults: dict[str, Injection] = {}
        # Since when each condition that is not yet a hazard has lasted.
        self.since_s: dict[tuple[Kind, str], float] = {}
        self._noted: set[tuple[Kind, str]] = set()

    def note(self, kind: Kind, place: str, detail: str, size: float = 0.0, commanded: str = "") -> None:
        self.since_s.pop((kind, place), None)
        if (kind, place) not in self._noted:
            self._noted.add((kind, place))
            now_s = round(self.twin.now_s, 6)
            knew = now_s - self.heard.alarm_s > self.limits.react_s
            self.hazards.append(Hazard(kind, place, now_s, detail, round(size, 3), commanded, knew))

    def has(self, kind: Kind, place: str) -> bool:
        return (kind, place) in self._noted

    def lasted_s(self, kind: Kind, place: str, present: bool) -> float:
        """How long a condition has held; -1 if it does not, or if it has been noted."""
        if not present or (kind, place) in self._noted:
            self.since_s.pop((kind, place), None)
            return -1
        return self.twin.now_s - self.since_s.setdefault((kind, place), self.twin.now_s)

    @property
    def driven(self) -> Switches:
        """The outputs that are on; for a normally closed contact, that it is meant to touch."""
        return (self.bench.outcome.driven if self.bench.row else frozenset()) ^ self._normally_closed

    def commanded(self, among: Switches) -> list[str]:
        """Those that are closed only because the controller says so."""
        welded = {name for name, each in self.faults.items() if each.fault == "welded"}
        return sorted(among & self.driven - welded)

    def carrying(self, amps: float) -> str:
        """A contactor that the controller could open to end this current, if there is one."""
        closed = self.commanded(self.limits.side.contactors & self.twin.closed)
        return next((name for name in closed if abs(self.twin.through(name)) > _CARRYING_SHARE * amps), "")
