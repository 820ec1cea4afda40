"""Every state that the real sequencer, staging, weld check and interlock can reach, in a coarse circuit.

At each tick any request, mode, gun, stop, clear or restart may come, and the fault may start or be fixed.
"""

from collections import defaultdict
from typing import NamedTuple

import pytest

from hil.control.faults import Faults
from hil.control.interlock import Interlock
from hil.control.sequencer import TRANSITIONS, driver, machine, strings
from hil.control.sequencer.closing import GapClosed
from hil.control.sequencer.links import LinksParted
from hil.control.sequencer.request import Freshness
from hil.control.sequencer.rise import Rise
from hil.rig.load import load_rig
from tests.control.sequencer.abstraction import TICK_S, WITHOUT_HISTORY
from tests.control.sequencer.rigs import STAGED
from tests.control.sequencer.worlds import StringsWorld, World, machine_for

NO_FAULT = (None, None)
EVERY_HOLD = {"sequencer.second_wait": "precharge_then_main"}


class Node(NamedTuple):
    # Its number among the machine's states.
    engine: int
    state: str
    driven: frozenset
    bus_v: float
    broken: bool
    # The request has been held since a stop or a trip. The search keeps this, apart from the engine.
    old: bool = False


@pytest.fixture(autouse=True)
def _without_history(monkeypatch):
    for patch in WITHOUT_HISTORY:
        monkeypatch.setattr(*patch)
    monkeypatch.setattr(strings, "_PATIENCE_S", TICK_S)


def check_tick(world, node, action, closed, driven, broken):
    after = world.contacts(driven, broken)
    # Old and new together: nothing may depend on one relay being quicker than another.
    assert not world.shorts(closed | after), f"a source is shorted by {sorted(closed | after)}"
    assert action != "stop" or not driven & world.switches, "the stop left a switch closed"
    world.check_closing(node, closed, driven, broken)


def check_start_and_inlet(world, node, inputs, closed, driven, state):
    starts = state == "precharge" and node.state != "precharge"
    assert not starts or (inputs and inputs.ready and not node.old), "it started without a fresh request"
    if "v_inlet" in world.rig.sensor and not (inputs and inputs.charge_gun):
        after = driven & world.switches | closed - node.driven
        assert not world.fed_v(after, "v_inlet"), "the inlet is live without a gun"


def is_old(node, action, inputs, state):
    if inputs is None:
        return node.old
    tripped = state == "fault" and node.state not in ("fault", "restarted")
    return inputs.ready and (node.old or action == "stop" or tripped)


def successors(world, node):
    machine = world.machine
    for broken in (node.broken, not node.broken) if world.may_change(node) else (node.broken,):
        closed = world.contacts(node.driven, broken)
        values, contacts = world.sensed(closed, node.bus_v, broken)
        for action, inputs in world.actions(node.old).items():
            clears = action.startswith("clear")
            if clears and not machine.states[node.engine].has_faults:
                continue
            engine = machine.step(node.engine, values, contacts, inputs, clears)
            state, driven, *_ = machine.states[engine]
            check_tick(world, node, action, closed, driven, broken)
            check_start_and_inlet(world, node, inputs, closed, driven, state)
            bus_v = world.bus_v(node.bus_v, world.contacts(driven, broken), driven, broken)
            yield Node(engine, state, driven, bus_v, broken, is_old(node, action, inputs, state))
        bus_v = world.bus_v(node.bus_v, world.contacts(frozenset(), broken), frozenset(), broken)
        yield Node(machine.restart(node.engine), "restarted", frozenset(), bus_v, broken, node.old)


def explore(world):
    """The nodes, and the numbers of each one's successors."""
    nodes = [Node(world.machine.first, "restarted", frozenset(), 0, False)]
    numbers, pending, graph = {nodes[0]: 0}, [0], defaultdict(set)
    while pending:
        number = pending.pop()
        for node in successors(world, nodes[number]):
            successor = numbers.setdefault(node, len(nodes))
            graph[number].add(successor)
            if successor == len(nodes):
                nodes.append(node)
                pending.append(successor)
    return nodes, graph


def check_no_trap(nodes, graph):
    """From everywhere there is a way to `main` on a mended rig, and from there a way to `off`."""
    sources = defaultdict(list)
    for number, following in graph.items():
        for each in following:
            sources[each].append(number)
    for state in ("main", "off"):
        pending = [number for number, node in enumerate(nodes) if node.state == state and not node.broken]
        reached = set(pending)
        while pending:
            pending += (new := set(sources[pending.pop()]) - reached)
            reached |= new
        assert len(reached) == len(nodes), f"a trap, with no way to {state}"


def check_waits_end(nodes, graph):
    """No inputs and no flickering fault keep it in a state that should pass."""
    for state in ("precharge", "standby", "opening"):
        waiting = {number for number, node in enumerate(nodes) if node.state == state}
        while leaving := {number for number in waiting if not graph[number] & waiting}:
            waiting -= leaving
        assert not waiting, f"{state} can last for ever"


def search(world):
    nodes, graph = explore(world)
    check_no_trap(nodes, graph)
    check_waits_end(nodes, graph)
    print(f"{len(nodes)} states")
    return {(nodes[number].state, nodes[each].state) for number in graph for each in graph[number]}


def fault_groups(name):
    """A group's faults lead to many of the same states, so they are searched together."""
    rig = load_rig(name)
    contacts = [(each, kind) for each in rig.switches for kind in ("welded", "stuck_open")]
    yield "circuit", [NO_FAULT, ("bus+", "short"), *contacts]
    for sensor in filter(rig.sensor.__contains__, ("v_battery", "v_bus", "v_inlet")):
        yield sensor, [(sensor, kind) for kind in ("lost", 0, 400)]


def test_without_a_fault_every_listed_transition_is_taken_and_is_safe():
    variants = [EVERY_HOLD, EVERY_HOLD | {"sequencer.cooling": False}, {"sequencer.count_limit": 2}]
    taken = set().union(*(search(World(machine_for("precharge", keys), NO_FAULT)) for keys in variants))
    assert {(state, then) for state, thens in TRANSITIONS.items() for then in thens} <= taken


@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    ("name", "faults"),
    [
        pytest.param(name, faults, id=f"{name}-{group}", marks=mark)
        for name, mark in {
            "precharge": pytest.mark.slow,
            **dict.fromkeys(STAGED, pytest.mark.exhaustive),
        }.items()
        for group, faults in fault_groups(name)
    ],
)
def test_with_any_single_fault_every_state_is_safe(name, faults):
    machine = machine_for(name, EVERY_HOLD)
    for fault in faults:
        print(fault, end=": ")
        assert search(World(machine, fault))


STRING_FAULTS = [
    ("string_1", 376),
    ("string_3", 409),
    ("plus_2", "welded"),
    ("plus_1", "stuck_open"),
    ("v_string_2", "lost"),
]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("volts", "fault"),
    [
        # Each is within the limit of the first, and the other two are not within it of each other.
        ((400, 406, 394), NO_FAULT),
        pytest.param((400, 400, 400), ("string_2", 376), marks=pytest.mark.slow),
        *[pytest.param((400, 398, 396), fault, marks=pytest.mark.exhaustive) for fault in STRING_FAULTS],
    ],
    ids=str,
)
def test_no_two_strings_are_ever_joined_across_more_than_the_limit(volts, fault):
    assert ("precharge", "main") in search(StringsWorld(volts, fault))


def always(*_):
    return True


def no_interlock(_self, _now_s, wanted, *_):
    return wanted


@pytest.mark.parametrize(
    ("name", "fault", "bugs", "found"),
    [
        ("staged-800", ("link_b", "welded"), [(LinksParted, "done", always)], "a source is shorted"),
        (
            "precharge",
            NO_FAULT,
            [
                (Rise, "done", always),
                (Rise, "sure", True),
                (GapClosed, "done", always),
                (Interlock, "permit", no_interlock),
            ],
            "main closed across",
        ),
        ("precharge", NO_FAULT, [(Faults, "set", lambda *_: None)], "the stop left"),
        ("precharge", ("main_n", "stuck_open"), [(Faults, "clear", lambda _: None)], "a trap"),
        ("precharge", NO_FAULT, [(machine, "reached", lambda *_: False)], "standby can last for ever"),
        ("precharge", NO_FAULT, [(Freshness, "spoil", always)], "fresh"),
        ("staged-800", NO_FAULT, [(driver.Driver, "_follow_gun", lambda *_: False)], "without a gun"),
    ],
    ids=["short", "gap", "stop", "trap", "wait", "start", "inlet"],
)
def test_a_planted_bug_is_found(monkeypatch, name, fault, bugs, found):
    for bug in bugs:
        monkeypatch.setattr(*bug)
    with pytest.raises(AssertionError, match=found):
        search(World(machine_for(name, EVERY_HOLD), fault))


def test_a_string_that_is_joined_unasked_is_found(monkeypatch):
    monkeypatch.setattr(machine, "choose_strings", lambda plan, _: (plan, plan.strings[1:]))
    monkeypatch.setattr(strings.Joining, "_is_beside", always)
    monkeypatch.setattr(Interlock, "permit", no_interlock)
    with pytest.raises(AssertionError, match="were joined"):
        search(StringsWorld((400, 400, 376), NO_FAULT))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "link"), [("staged-1200", "link_c1"), ("staged-six", "link_a")])
def test_without_its_auxiliary_contact_an_unseen_weld_shorts_a_module(name, link):
    with pytest.raises(AssertionError, match="a source is shorted"):
        search(World(machine_for(name, EVERY_HOLD | {f"output.{link}.aux": False}), (link, "welded")))
