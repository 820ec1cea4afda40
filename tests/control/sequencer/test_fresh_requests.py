"""After a stop, a trip or an inhibit, only a fresh request starts the rig."""

from dataclasses import replace

import pytest

from hil.bus.protocol.requests import Requester, Requests
from hil.control.sequencer.request import Freshness
from hil.control.snapshot import Snapshot
from hil.rig.inputs import NOTHING, Inputs
from hil.rig.tables.can import CanTable
from tests.control.sequencer.rigs import STATE, bench, closed, start, stop

READY = Inputs(ready=True)


def by_stop(rig):
    rig.set(emergency_stop=True)
    rig.run(0.1)
    rig.set(emergency_stop=False)


def by_trip(rig):
    rig.engine.faults.report("bus_dropped")
    rig.run(0.1)
    rig.set(clear_faults=True)


def by_inhibit(rig):
    stop(rig)
    rig.engine.faults.report("ground_fault")
    rig.set(ready=True)
    rig.run(0.1)
    rig.set(clear_faults=True)


def gap(rig):
    rig.can_fault("silence")
    rig.run(1)
    rig.can_fault("none")


def restart_in_a_gap(rig):
    rig.can_fault("silence")
    rig.run(0.7)
    rig.restart()
    gap(rig)


@pytest.mark.parametrize("then", [lambda _: None, gap, lambda rig: rig.restart(), restart_in_a_gap])
@pytest.mark.parametrize("halt", [by_stop, by_trip, by_inhibit])
def test_a_held_request_starts_nothing_until_it_has_dropped(halt, then):
    rig = start(bench())
    halt(rig)
    rig.run(0.1)
    then(rig)
    rig.hold({"main_n": 0, "precharge": 0}, 0.3)
    assert (rig.row["faults"], rig.row["sequencer.waiting"]) == ("", "request_drop")
    stop(rig)
    start(rig)


def test_a_stop_within_a_gap_makes_the_request_old_too():
    rig = start(bench())
    rig.can_fault("silence")
    rig.wait_for({STATE: "off"}, 2)
    for present in (True, False):
        rig.engine.faults.report("tick_stall") if present else rig.engine.clear_faults()
        rig.run(0.1)
    rig.can_fault("none")
    rig.hold({"main_n": 0}, 0.5)


@pytest.mark.parametrize("hold", [{"second_wait": "main"}, {"count_limit": 1}], ids=["standby", "cooling"])
def test_a_connected_bus_honours_an_inhibit(hold):
    rig = start(bench(**hold))
    rig.engine.faults.report("ground_fault")
    rig.hold({STATE: "main"}, 0.1)
    for ready in (False, True):
        rig.set(ready=ready)
        rig.hold({STATE: {"not": "main"}}, 0.2)
    assert closed(rig) == {"main_p", "main_n"}


class Clients:
    def __init__(self, old=()):
        self.freshness, self.now_s = Freshness(old), 0

    def say(self, senders, pin=False, deaf=False):
        """Whether there is a fresh request, a fifth of a second on."""
        self.now_s += 0.2
        requested = pin or any(each.ready for each in senders.values())
        self.freshness.update(Snapshot(self.now_s, {}, senders=senders), requested, deaf=deaf)
        return self.freshness.fresh


def test_a_new_clients_request_is_fresh_and_does_not_freshen_the_old_one():
    clients = Clients()
    clients.say({7: READY})
    clients.freshness.spoil()
    assert [clients.say(each) for each in ({7: READY}, {}, {7: READY, 8: READY})] == [False, False, True]
    clients.freshness.started()
    assert [clients.say(each) for each in ({7: READY}, {7: NOTHING}, {7: READY})] == [False, False, True]


def test_a_pin_has_to_drop_and_a_lost_signal_is_no_drop():
    clients = Clients()
    clients.say({}, pin=True)
    clients.freshness.spoil()
    said = [clients.say({}, pin, deaf) for pin, deaf in ((1, 0), (0, 1), (1, 0), (0, 0), (1, 0))]
    assert said == [False, False, False, False, True]


def test_after_a_restart_a_source_with_no_number_gets_time_to_be_heard():
    before = Clients()
    before.say({}, pin=True)
    before.freshness.spoil()
    clients = Clients(before.freshness.old)
    assert [clients.say({}, pin) for pin in (0, 0, 1, 0, 1)] == [False, False, False, False, True]


@pytest.mark.parametrize(("sender", "fresh"), [(0, True), (5, False)])
def test_a_single_frame_that_was_served_and_lapsed_is_not_held_against_the_next(sender, fresh):
    clients = Clients()
    clients.say({sender: READY})
    clients.say({})
    clients.freshness.ended()
    clients.freshness.spoil()
    assert clients.say({sender: READY}) == fresh


@pytest.mark.parametrize(
    ("connections", "dropped"),
    [("aaa......aaa", False), ("aaa......bbb", True), ("aaabbbbbbbbb", True), ("ababbbbbbbbb", False)],
)
def test_on_the_tcp_port_a_client_with_no_number_is_known_by_its_connection(connections, dropped):
    requests, requester, seen = Requests(CanTable()), Requester(0), []
    requester.inputs = replace(NOTHING, ready=True)
    for tick, client in enumerate(connections):
        if client != ".":
            requests.receive(requester.next_frame().data, tick / 10, client=client)
        requests.inputs(tick / 10)
        seen += requests.senders.values()
    assert (NOTHING in seen, seen[-1]) == (dropped, READY)
