"""A 12 V supply that survives two faults (US12394974).

Rules:
- While the tie is closed, the first low reading or the comparator opens it. Faults are judged with it open.
- A system is faulty when it has not read good for the confirm time. An invalid reading starts no isolation,
  but it ends none either.
- What is found stays cut off until faults are cleared. Then all is examined again, with the tie open.
- Whatever is still healthy stays supplied, even in `failed`.
- Dips that come to nothing are counted, and too many in a row keep the systems apart.
- A stop opens every switch. Afterwards the same state starts afresh.
"""

import math
from enum import StrEnum

from hil.control.failover.monitors import BackupGauge, Generator, Level, SystemWatch
from hil.control.failover.plan import plan_failover
from hil.control.failover.search import FeedSearch
from hil.control.fault_table import Reaction
from hil.control.faults import Faults
from hil.control.snapshot import Record, Snapshot, Status
from hil.control.timing import reached
from hil.rig.schema import Rig


class State(StrEnum):
    NORMAL = "normal"
    ISOLATING = "isolating"
    ON_BACKUP = "on_backup"
    LOCATING = "locating"
    ON_PRIMARY = "on_primary"
    CROSS_FEED = "cross_feed"
    FAILED = "failed"


TRANSITIONS: dict[State, tuple[State, ...]] = {
    State.NORMAL: (State.ISOLATING,),
    State.ISOLATING: (
        State.NORMAL,
        State.ON_BACKUP,
        State.LOCATING,
        State.ON_PRIMARY,
        State.CROSS_FEED,
        State.FAILED,
    ),
    State.ON_BACKUP: (State.ISOLATING, State.FAILED),
    State.LOCATING: (
        State.NORMAL,
        State.ISOLATING,
        State.ON_BACKUP,
        State.ON_PRIMARY,
        State.CROSS_FEED,
        State.FAILED,
    ),
    State.ON_PRIMARY: (State.ISOLATING, State.LOCATING, State.CROSS_FEED, State.FAILED),
    State.CROSS_FEED: (State.ISOLATING, State.ON_PRIMARY),
    State.FAILED: (State.ISOLATING,),
}

# Systems that take turns to be low give no verdict; `isolating` waits this many confirm times for one.
_PATIENCE = 10


class Failover:
    def __init__(self, rig: Rig, faults: Faults, record: Record | None = None) -> None:
        assert rig.failover is not None
        self._table = table = rig.failover
        self._plan = plan = plan_failover(rig, table)
        self._faults = faults
        self.outputs = table.outputs
        self._one = SystemWatch(
            table.system_1_sensor, plan.system_nodes[0], table.threshold_v, plan.confirm_s
        )
        self._two = SystemWatch(
            table.system_2_sensor, plan.system_nodes[1], table.threshold_v, plan.confirm_s
        )
        self._generator = Generator(table)
        self._gauge = BackupGauge(table, plan)
        self.state = State.NORMAL
        self._running = False
        self._autonomy = False
        self._isolated_s = self._backup_until_s = self._generator_back_s = self._dips_lapse_s = -math.inf
        self._search: FeedSearch | None = None
        self._forget()

    def _forget(self) -> None:
        self._one.grounded = self._two.grounded = False
        self._healthy = self._table.feeds
        self._shed: frozenset[str] = frozenset()
        self._crossed = False
        self._unstable = False
        self._dips = 0

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        now_s = snapshot.now_s
        stopped = self._faults.reaction >= Reaction.STOP
        self._sense(snapshot, stopped)
        if self._was_cleared():
            self._forget()
            self._enter(State.ISOLATING, now_s)
        if stopped:
            self._running = False
        elif self._running:
            _STEPS[self.state](self, snapshot)
        else:
            self._resume(now_s)
        self._autonomy = self._allows_autonomy()
        on = self._switches(now_s) if self._running else set()
        self._gauge.switched(now_s, self._table.backup in on)
        if self._table.lamp and self.state is State.FAILED:
            on.add(self._table.lamp)
        if self._table.autonomy_output and self._autonomy:
            on.add(self._table.autonomy_output)
        return frozenset(on)

    def status(self) -> Status:
        return {
            "failover.state": self.state,
            "failover.autonomy": int(self._autonomy),
            "failover.backup_soc": self._gauge.soc,
        }

    def remember(self) -> Record:
        """Nothing: a short that is still there is found again."""
        return {}

    def _normal(self, snapshot: Snapshot) -> None:
        if self._dipped(snapshot):
            self._enter(State.ISOLATING, snapshot.now_s)

    def _isolating(self, snapshot: Snapshot) -> None:
        now_s, one, two = snapshot.now_s, self._one, self._two
        for system in (one, two):
            if system.level is Level.UNKNOWN:
                system.suspect(now_s)
        if one.stayed_low(now_s):
            self._lose_system_1(now_s)
        elif two.stayed_low(now_s):
            self._enter(State.LOCATING, now_s)
        elif one.suspected or two.suspected or snapshot.inputs.comparator:
            if reached(now_s, self._isolated_s + _PATIENCE * self._plan.confirm_s):
                self._give_up()
        elif reached(now_s, self._isolated_s + self._plan.confirm_s) and self._forgive_dip(now_s):
            self._enter(self._resting_state(), now_s)

    def _on_backup(self, snapshot: Snapshot) -> None:
        if self._two.stayed_low(snapshot.now_s):
            self._enter(State.FAILED, snapshot.now_s)

    def _locating(self, snapshot: Snapshot) -> None:
        now_s = snapshot.now_s
        if self._one.stayed_low(now_s):
            self._ground(self._one)
        self._search_on(now_s)
        # The next state may close the tie, so system 1 must have been judged.
        if self._search is None and not self._one.suspected:
            self._enter(self._resting_state(), now_s)

    def _on_primary(self, snapshot: Snapshot) -> None:
        now_s = snapshot.now_s
        if self._tied and self._dipped(snapshot):
            self._enter(State.ISOLATING, now_s)
        elif self._generator.lost:
            self._enter(self._resting_state(), now_s)
        elif not self._tied and self._one.stayed_low(now_s):
            self._lose_system_1(now_s)
        elif not self._tied and self._two.stayed_low(now_s):
            self._enter(State.LOCATING, now_s)

    def _cross_feed(self, snapshot: Snapshot) -> None:
        now_s, table, soc = snapshot.now_s, self._table, self._gauge.soc
        if self._generator.lost:
            self._generator_back_s = now_s + table.generator_back_s
        if self._dipped(snapshot) or self._one.stayed_low(now_s):
            self._enter(State.ISOLATING, now_s)
        elif not self._generator.lost and reached(now_s, self._generator_back_s):
            self._enter(State.ON_PRIMARY, now_s)
        elif table.shedding == "by_charge":
            # Shedding lets the voltage rise, so what is shed stays shed.
            self._shed |= {feed for feed, level in table.shed_below.items() if soc is None or soc < level}

    def _failed(self, snapshot: Snapshot) -> None:
        now_s = snapshot.now_s
        if self._one.stayed_low(now_s):
            self._ground(self._one)
        # The backup may be the last supply, so a mere lost reading does not interrupt it.
        if self._search is None and self._two.level is Level.LOW and self._two.stayed_low(now_s):
            self._start_search(now_s)
        self._search_on(now_s)

    def _enter(self, state: State, now_s: float) -> None:
        assert state is self.state or state in TRANSITIONS[self.state], f"{self.state} -> {state}"
        self.state = state
        self._search = None
        self._backup_until_s = now_s + self._plan.overlap_s
        for system in (self._one, self._two):
            system.disregard_until(now_s + self._plan.join_s)
        if state is State.ISOLATING:
            self._isolated_s = now_s
            self._one.examine(now_s, self._plan.join_s)
            self._two.examine(now_s, self._plan.join_s)
        elif state is State.LOCATING and not self._two.grounded:
            self._start_search(now_s)
        elif state is State.ON_PRIMARY:
            self._crossed, self._shed = False, frozenset()
        elif state is State.CROSS_FEED:
            self._crossed = True
            self._generator_back_s = now_s + self._table.generator_back_s
            self._one.examine(now_s, self._plan.join_s)
        elif state is State.FAILED:
            self._faults.report("supply_failed")

    def _resume(self, now_s: float) -> None:
        """Start with every switch open: at power-up, or after a stop."""
        self._running = True
        self._one.acquit()
        self._two.acquit()
        self._enter(self.state, now_s)
        self._backup_until_s = -math.inf

    def _resting_state(self) -> State:
        """The state that what has been found calls for."""
        if self._one.grounded:
            return State.ON_BACKUP if self._healthy and not self._crossed else State.FAILED
        if self._healthy == self._table.feeds:
            return State.NORMAL
        if not self._generator.lost:
            return State.ON_PRIMARY
        return State.FAILED if self._two.grounded else State.CROSS_FEED

    def _lose_system_1(self, now_s: float) -> None:
        # Without its generator it may only lack a source, which one try at cross-feed will show.
        if self._resting_state() is not State.CROSS_FEED or self._crossed or self._two.suspected:
            self._ground(self._one)
        self._enter(State.FAILED if self._two.stayed_low(now_s) else self._resting_state(), now_s)

    def _start_search(self, now_s: float) -> None:
        self._search = FeedSearch(self._healthy, len(self._table.feeds) == 1, self._two, self._plan.feed_s)
        self._search.start(now_s)

    def _search_on(self, now_s: float) -> None:
        search = self._search
        if search is None:
            return
        over = search.step(now_s)
        for feed in search.faulty:
            self._faults.report("ground_fault", self._plan.load_nodes[feed])
        self._healthy = tuple(feed for feed in self._healthy if feed not in search.faulty)
        if over:
            self._search = None
            if self._two.suspected or not (search.faulty or self._forgive_dip(now_s)):
                self._ground(self._two)
                self._healthy = ()

    def _ground(self, system: SystemWatch) -> None:
        system.grounded = True
        system.acquit()
        self._faults.report("ground_fault", system.node)

    def _forgive_dip(self, now_s: float) -> bool:
        """Count a dip that came to nothing. False if it is one too many."""
        if self._unstable:
            return False
        self._dips = 1 if reached(now_s, self._dips_lapse_s) else self._dips + 1
        self._dips_lapse_s = now_s + self._table.dip_window_s
        if self._dips > self._table.dip_limit:
            self._give_up()
        return not self._unstable

    def _give_up(self) -> None:
        self._unstable = True
        self._faults.report("supply_unstable")

    def _was_cleared(self) -> bool:
        if self._unstable:
            return not self._faults.has("supply_unstable")
        found = self._one.grounded or self._healthy != self._table.feeds
        return found and not self._faults.has("ground_fault")

    def _sense(self, snapshot: Snapshot, stopped: bool) -> None:
        self._one.read(snapshot)
        self._two.read(snapshot)
        self._generator.read(snapshot, stopped)
        self._gauge.read(snapshot)
        self._faults.set("generator_fault", self._generator.lost)
        self._faults.set("backup_low", self._gauge.low)
        self._faults.set("backup_high", self._gauge.high)

    def _dipped(self, snapshot: Snapshot) -> bool:
        if snapshot.inputs.comparator and reached(snapshot.now_s, self._two.believed_from_s):
            return True
        levels = (self._one.level, self._two.level)
        return Level.LOW in levels and (self._table.detect == "either" or Level.GOOD not in levels)

    def _allows_autonomy(self) -> bool:
        return (
            self.state is State.NORMAL
            and self._one.level is self._two.level is Level.GOOD
            and self._generator.running
            and self._gauge.sound
            and self._faults.reaction < Reaction.OPEN
        )

    @property
    def _tied(self) -> bool:
        return self.state in (State.NORMAL, State.CROSS_FEED) or (
            self.state is State.ON_PRIMARY and bool(self._healthy)
        )

    def _switches(self, now_s: float) -> set[str]:
        table, tied = self._table, self._tied
        if self._search:
            feeds = self._search.closed
        elif self.state is State.CROSS_FEED and table.shedding == "all" and not self._one.suspected:
            feeds = ()
        else:
            feeds = self._healthy
        on = {*table.primary_feeds, *feeds} - self._shed
        if tied:
            on.add(table.tie)
        if self._wants_backup(now_s) if tied else not self._two.grounded:
            on.add(table.backup)
        return on

    def _wants_backup(self, now_s: float) -> bool:
        """Beside a closed tie."""
        if self.state is State.CROSS_FEED or not reached(now_s, self._backup_until_s):
            return True
        return self._gauge.wants_to_measure(now_s)


_STEPS = {
    State.NORMAL: Failover._normal,
    State.ISOLATING: Failover._isolating,
    State.ON_BACKUP: Failover._on_backup,
    State.LOCATING: Failover._locating,
    State.ON_PRIMARY: Failover._on_primary,
    State.CROSS_FEED: Failover._cross_feed,
    State.FAILED: Failover._failed,
}
