"""A 12 V supply that survives two faults (US12394974).

Rules:
- While the tie is closed, a dip opens it (`senses.py`). Faults are judged with it open.
- While the starter turns, the systems stay apart, system 1 is not judged, and the dip is not counted.
- A system is faulty when it has not read good for the confirm time. An invalid reading starts no isolation,
  but it ends none either.
- What is found stays cut off until faults are cleared. Then all is examined again, with the tie open.
- Whatever is still healthy stays supplied, even in `failed`.
- Dips that come to nothing are counted, and too many in a row keep the systems apart.
- A stop opens every switch. Afterwards the same state starts afresh.
"""

import math

from hil.control.failover.dips import Dips
from hil.control.failover.monitors import Level, SystemWatch
from hil.control.failover.plan import plan_failover
from hil.control.failover.search import FeedSearch
from hil.control.failover.senses import Senses
from hil.control.failover.states import TRANSITIONS, State
from hil.control.failover.table import FailoverTable
from hil.control.fault_table import Reaction
from hil.control.faults import Faults
from hil.control.snapshot import Record, Snapshot, Status
from hil.control.timing import reached
from hil.rig.schema import Rig

__all__ = ["TRANSITIONS", "Failover", "State"]

# Systems that take turns to be low give no verdict; `isolating` waits this many confirm times for one.
_PATIENCE = 10


class Failover:
    def __init__(self, rig: Rig, faults: Faults, record: Record | None = None) -> None:
        self._table = table = rig.table(FailoverTable)
        self._plan = plan = plan_failover(rig, table)
        self._faults = faults
        self.outputs = table.outputs
        self._senses = senses = Senses(rig, table, plan, faults)
        self._one, self._two = senses.one, senses.two
        self._generator, self._gauge = senses.generator, senses.gauge
        self._dips = Dips(table, faults)
        self.state = State.NORMAL
        self._running = self._autonomy = self._cranked = False
        self._isolated_s = self._backup_until_s = self._generator_back_s = -math.inf
        self._search: FeedSearch | None = None
        self._forget()

    def _forget(self) -> None:
        self._one.grounded = self._two.grounded = False
        self._healthy = self._table.feeds
        self._shed: frozenset[str] = frozenset()
        self._crossed = False
        self._dips.forget()

    def step(self, snapshot: Snapshot) -> frozenset[str]:
        now_s = snapshot.now_s
        stopped = self._faults.reaction >= Reaction.STOP
        self._senses.read(snapshot, stopped)
        if self._was_cleared():
            self._forget()
            self._enter(State.ISOLATING, now_s)
        if stopped:
            self._running = False
        elif self._running:
            _STEPS[self.state](self, snapshot)
        else:
            self._resume(now_s)
        normal = self.state is State.NORMAL and self._running
        self._autonomy = normal and self._senses.sound and self._faults.reaction < Reaction.OPEN
        on = self._switches(now_s) if self._running else set()
        if recharging := self._senses.wants_recharge(snapshot, normal):
            on.add(self._table.backup)
        self._gauge.switched(now_s, self._table.backup in on, recharging)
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
        if self._senses.dipped(snapshot):
            self._enter(State.ISOLATING, snapshot.now_s)

    def _isolating(self, snapshot: Snapshot) -> None:
        now_s, one, two = snapshot.now_s, self._one, self._two
        for system in (one, two):
            if system.level is Level.UNKNOWN:
                system.suspect(now_s)
        if self._senses.cranking.active:
            self._isolated_s, self._cranked = now_s, True
        if one.stayed_low(now_s):
            self._lose_system_1(now_s)
        elif two.stayed_low(now_s):
            self._enter(State.LOCATING, now_s)
        elif one.suspected or two.suspected or snapshot.inputs.comparator:
            if reached(now_s, self._isolated_s + _PATIENCE * self._plan.confirm_s):
                self._dips.give_up()
        elif reached(now_s, self._isolated_s + self._plan.confirm_s) and self._may_rejoin(now_s):
            self._enter(self._resting_state(), now_s)

    def _may_rejoin(self, now_s: float) -> bool:
        return not self._dips.unstable if self._cranked else self._dips.forgive(now_s)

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
        if self._tied and self._senses.dipped(snapshot):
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
        if self._senses.dipped(snapshot) or self._one.stayed_low(now_s):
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
        self._search, self._cranked = None, False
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
        return State.CROSS_FEED if self._plan.can_cross_feed and not self._two.grounded else State.FAILED

    def _lose_system_1(self, now_s: float) -> None:
        # Without its generator it may only lack a source, which one try at cross-feed will show.
        if self._resting_state() is not State.CROSS_FEED or self._crossed or self._two.suspected:
            self._ground(self._one)
        self._enter(State.FAILED if self._two.stayed_low(now_s) else self._resting_state(), now_s)

    def _start_search(self, now_s: float) -> None:
        plan = self._plan
        # The last search may have found nothing because a contact was later still.
        pass_s = max(plan.feed_closed_s, plan.confirm_s if self._dips.lately(now_s) else 0)
        self._search = FeedSearch(self._healthy, len(self._table.feeds) == 1, self._two, plan.feed_s, pass_s)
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
            if self._two.suspected or not (search.faulty or self._dips.forgive(now_s)):
                self._ground(self._two)
                self._healthy = ()

    def _ground(self, system: SystemWatch) -> None:
        system.grounded = True
        system.acquit()
        self._faults.report("ground_fault", system.node)

    def _was_cleared(self) -> bool:
        if self._dips.unstable:
            return not self._faults.has("supply_unstable")
        found = self._one.grounded or self._healthy != self._table.feeds
        return found and not self._faults.has("ground_fault")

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
            on.add((self.state is State.CROSS_FEED and table.tie_back) or table.tie)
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
