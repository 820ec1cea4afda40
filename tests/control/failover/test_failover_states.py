"""Every state that the real failover can reach, with the real interlock behind it.

Each tick either system may read good, low or invalid, whatever is closed, so every short, open part and
sensor fault is among the cases. The generator may be lost. In place of a bad reading, the comparator may fire
or the backup be low, unknown or due for a recharge; the stop and a clear come with both systems good or both
low. The starter may turn, with system 1 at any level. Times are cut to a few ticks, and the rig to two feeds.

What only filters an input is left out, and its result is chosen freely at each tick, which covers all that it
could give: one reading makes a level, cranking has no time limit, and a recharge no hysteresis.
"""

import math
from collections import defaultdict
from functools import cache
from itertools import product

import pytest

from hil.control import failover
from hil.control.evidence import Evidence
from hil.control.failover import TRANSITIONS, Failover, State, senses
from hil.control.failover.dips import Dips
from hil.control.failover.monitors import SystemWatch
from hil.control.failover.recharge import Recharge
from hil.control.failover.search import FeedSearch
from hil.control.faults import Faults
from hil.control.interlock import Interlock
from hil.control.low_voltage.cranking import Cranking
from hil.control.low_voltage.steady import Steady
from hil.control.snapshot import Reading, Snapshot
from hil.rig.electrical.graph import Circuit
from hil.rig.inputs import Inputs
from hil.rig.load import load_rig

# A power of two, so that times stay exact.
TICK_S = 1 / 16
GOOD, LOW = 13.0, 2.0
PATIENCE = 2
SHORT_TIMES = {
    "rate_hz": 16,
    "failover.settle_s": 0,
    "failover.confirm_s": 2 * TICK_S,
    "failover.dip_limit": 1,
    "failover.dip_window_s": 1e9,
    "failover.generator_back_s": TICK_S,
    "failover.charge_from": "can",
    "failover.recharge": True,
    "output.feed_1.kind": "solid_state",
}
TWO_FEEDS = {"failover.feeds": ["feed_1", "feed_3"], "output.feed_3.kind": "solid_state"}
RIGS = {
    "one feed": ("failover", {}),
    "two feeds": ("failover-multi", TWO_FEEDS),
    "both, all": ("failover-multi", TWO_FEEDS | {"failover.detect": "both", "failover.shedding": "all"}),
}
EVENTS = {
    None: {},
    "comparator": {"comparator": True},
    "stop": {},
    "clear": {},
    "backup low": {"backup_soc": 0.1},
    "backup unknown": {"backup_soc": None},
    "recharge": {"backup_soc": 0.85},
    "cranking": {"cranking": True},
}
LEVELS = (GOOD, LOW, None)
CASES = [
    (one_v, two_v, generator_fault, event)
    for one_v, two_v, generator_fault, event in product(LEVELS, LEVELS, (False, True), EVENTS)
    if event is None
    or one_v == two_v == GOOD
    or (one_v == two_v == LOW and event in ("stop", "clear"))
    or (event == "cranking" and two_v == GOOD and not generator_fault)
]
CALM = (GOOD, GOOD, False, None)
# Worked out afresh at each step before it is used, so it tells no two states apart.
PASSING = {"level", "latest", "_low_since_s", "_autonomy"}
CONSTANT = {"_confirm_s", "_grace_s", "_lag_s", "_pass_s"}
PASSING_FAULTS = {"generator_fault", "backup_low", "emergency_stop"}


@cache
def faults_with(keys, stop):
    faults = Faults()
    for key in keys:
        faults.report(*key.split(":"))
    faults.set("emergency_stop", stop)
    return faults


class Model:
    """Steps the failover from a frozen state at time 0, and freezes it again with its times moved back."""

    def __init__(self, rig):
        self.faults = Faults()
        self.failover = f = Failover(rig, self.faults)
        # These only report, or withdraw autonomy.
        f._senses._joints, f._senses._drop_outs._each = [], []
        self._search = FeedSearch((), False, f._two, f._plan.feed_s)
        self._parts = (f, f._one, f._two, f._dips, self._search)
        self._fields = [
            (vars(part), name)
            for part in self._parts
            for name, value in vars(part).items()
            if isinstance(value, bool | int | float | str | tuple | frozenset) and name not in PASSING
            if name not in CONSTANT
        ]
        self._times = [(index, name) for index, (_, name) in enumerate(self._fields) if name.endswith("_s")]
        self._no_search = dict(vars(self._search))
        self._snapshots = {case: self._snapshot(*case) for case in CASES}

    @staticmethod
    def _snapshot(one_v, two_v, generator_fault, event):
        readings = {"v_system_1": Reading(one_v, TICK_S), "v_system_2": Reading(two_v, TICK_S)}
        inputs = Inputs(generator_fault=generator_fault, **{"backup_soc": 0.9} | EVENTS[event])
        return Snapshot(TICK_S, readings, inputs)

    def freeze(self):
        search = self.failover._search
        vars(self._search).update(vars(search) if search and search is not self._search else {})
        if search is None:
            vars(self._search).update(self._no_search)
        values = [fields[name] for fields, name in self._fields]
        for index, name in self._times:
            values[index] = self._aged(name, values[index] - TICK_S)
        return tuple(values), search is not None, frozenset(self.faults.active) - PASSING_FAULTS

    def _aged(self, name, at_s):
        """Times that can no longer be told apart are made equal."""
        if name == "_isolated_s":
            return max(at_s, -2 * PATIENCE * TICK_S) if self.failover.state is State.ISOLATING else 0
        if name == "verdict_at_s" and not self.failover._running:
            return math.inf
        return math.inf if at_s > 1e6 else max(at_s, TICK_S)

    def step(self, frozen, case):
        values, searching, active = frozen
        for (fields, name), value in zip(self._fields, values, strict=True):
            fields[name] = value
        self.failover._search = self._search if searching else None
        for system in (self.failover._one, self.failover._two):
            system._good, system._low, system._lost = Evidence(1), Evidence(1), Evidence(1)
        known = faults_with(frozenset() if case[3] == "clear" else active, case[3] == "stop")
        vars(self.faults).update(vars(known), memory=dict(known.memory), _unfrozen=[])
        return self.failover.state, self.failover.step(self._snapshots[case])


def check_step(model, was_active, was_on, case, on):
    one_v, two_v, generator_fault, event = case
    f, grounded = model.failover, model.faults.places("ground_fault")
    if event == "stop":
        assert on <= {"supply_lamp"}, "the stop left a switch closed"
        return
    cut_off = {"system_1": {"tie"}, "system_2": {"tie", "backup"}, "load_1": {"feed_1"}, "load_3": {"feed_3"}}
    assert not any(on & cut_off[place] for place in grounded), "a source is closed onto a known short"
    assert on & {"tie", "backup"} or "system_2" in grounded, "a sound system 2 has no source"
    dipped = event == "comparator" or (
        LOW in (one_v, two_v) if f._table.detect == "either" else one_v == two_v == LOW
    )
    assert not (dipped and "tie" in was_on & on), "the tie stayed closed through a dip"
    if event == "cranking":
        assert "system_1" not in grounded or "ground_fault:system_1" in was_active, (
            "cranking taken for a short"
        )
    if f._senses._recharge.closed:
        assert (f.state, generator_fault, grounded) == ("normal", False, set()), "a recharge outside normal"
        assert "backup" in on
    if "autonomy_signal" in on:
        assert (f.state, one_v, two_v, generator_fault, grounded) == ("normal", GOOD, GOOD, False, set())
        assert event not in ("backup low", "backup unknown"), "autonomy without a backup"
    assert ("supply_lamp" in on) == (f.state is State.FAILED) == model.faults.has("supply_failed"), "the lamp"


def explore(rig):
    """Each reachable state's successors by case, the changes of the switches, and the transitions taken."""
    model = Model(rig)
    start = (model.freeze(), frozenset())
    graph, moves, taken, queue = {start: {}}, set(), set(), [start]
    while queue:
        assert len(graph) < 20_000, "something counts without end"
        frozen, was_on = node = queue.pop()
        for case in CASES:
            before, on = model.step(frozen, case)
            check_step(model, frozen[2], was_on, case, on)
            moves.add((was_on, on - {"autonomy_signal"}))
            taken.add((before, model.failover.state))
            graph[node][case] = successor = (model.freeze(), on - {"autonomy_signal"})
            if successor not in graph:
                graph[successor] = {}
                queue.append(successor)
    state_at = model._fields.index((vars(model.failover), "state"))
    return graph, moves, taken, lambda node: node[0][0][state_at]


def check_no_trap(graph, state_of):
    """With the faults gone and cleared, every state leads back to `normal`."""
    for node in graph:
        node = graph[node][GOOD, GOOD, False, "clear"]
        for _ in range(12):
            node = graph[node][CALM]
        node = graph[node][GOOD, GOOD, False, "clear"]
        for _ in range(4):
            node = graph[node][CALM]
        assert state_of(node) == "normal", "a trap"


def check_waits_end(graph, state_of):
    """No readings can keep it searching, or in `isolating` without a fault. Cranking has its own limit."""
    for state in (State.LOCATING, State.ISOLATING):
        waiting = {node for node in graph if state_of(node) is state and "supply_unstable" not in node[0][2]}
        successors = defaultdict(set)
        for node, case in product(waiting, CASES):
            if case[3] not in ("stop", "clear", "cranking"):
                successors[node].add(graph[node][case])
        while leaving := {node for node in waiting if not successors[node] & waiting}:
            waiting -= leaving
        assert not waiting, f"{state} can last for ever"


def check_interlock(rig, moves):
    """With any one switch welded, no move is refused and none shorts a battery."""
    circuit = Circuit(rig)
    for (before, after), welded in product(moves, [[], *([name] for name in rig.switches)]):
        interlock, welded = Interlock(rig, Faults()), frozenset(welded)
        interlock.permit(0, before, {}, welded)
        assert interlock.permit(TICK_S, after, {}, welded) == after
        assert not circuit.shorts(before | after | welded)


def search(name):
    rig = load_rig(RIGS[name][0], SHORT_TIMES | RIGS[name][1])
    graph, moves, taken, state_of = explore(rig)
    check_no_trap(graph, state_of)
    check_waits_end(graph, state_of)
    check_interlock(rig, moves)
    return taken


@pytest.fixture(autouse=True)
def _no_filters(monkeypatch):
    def recharge(self, now_s, soc, allowed, generator_shows):
        self.closed = allowed and soc is not None and soc < 0.9

    monkeypatch.setattr(failover, "_PATIENCE", PATIENCE)
    monkeypatch.setattr(senses, "_GRACE_READINGS", 0)
    monkeypatch.setattr(Steady, "add", lambda self, now_s, value, at_s: value)
    monkeypatch.setattr(Cranking, "read", lambda self, each: setattr(self, "active", each.inputs.cranking))
    monkeypatch.setattr(Recharge, "step", recharge)


@pytest.mark.parametrize(
    "name",
    ["one feed", *(pytest.param(name, marks=pytest.mark.exhaustive) for name in ("two feeds", "both, all"))],
)
def test_every_reachable_state_is_safe(name):
    taken = search(name)
    if name == "two feeds":
        listed = {(state, then) for state, thens in TRANSITIONS.items() for then in thens}
        assert {(state, then) for state, then in taken if state is not then} == listed


@pytest.mark.parametrize(
    ("owner", "method", "bug", "found"),
    [
        (Failover, "_resume", lambda self, now_s: None, "has no source"),
        (senses.Senses, "dipped", lambda self, snapshot: False, "stayed closed"),
        (Failover, "_resting_state", lambda self: State.NORMAL, "known short"),
        (Dips, "give_up", lambda self: setattr(self, "_count", 0), "for ever"),
        (SystemWatch, "excuse", lambda self, now_s: None, "cranking taken"),
        (Recharge, "step", lambda self, *_, **__: setattr(self, "closed", True), "stop left|outside normal"),
    ],
)
def test_a_planted_bug_is_found(monkeypatch, owner, method, bug, found):
    monkeypatch.setattr(owner, method, bug)
    with pytest.raises(AssertionError, match=found):
        search("one feed")
