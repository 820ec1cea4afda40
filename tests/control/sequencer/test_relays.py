"""Where the contacts may be. A relay closes in 12 ms and opens in 5; it may be 30 ms late."""

import pytest

from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.relays import Relays
from hil.control.sequencer.sense import Sense
from hil.rig.load import load_rig

PLAN = plan_for(load_rig("staged-800", {"output.main_p.aux.pin": 4}))


def on(names=""):
    return frozenset(names.split())


def after(*commands):
    relays, before = Relays(PLAN), on()
    for now_s, names in commands:
        relays.command(now_s, before, on(names))
        before = on(names)
    return relays


def test_a_contactor_has_120_ms_more_to_release_and_other_outputs_do_not_count():
    assert after((0, "link_b"), (1, "")).parted_s == pytest.approx(1.125)
    assert after((0, "link_b boost"), (1, "link_b")).parted_s < 0


@pytest.mark.parametrize(("now_s", "could"), [(1.034, True), (1.035, False)])
def test_a_link_that_may_be_releasing_late_could_short(now_s, could):
    assert after((0, "link_b"), (1, "")).could_short(now_s, on("link_a")) == could


def test_one_that_has_had_its_time_is_forgotten():
    assert not after((0, "link_b"), (1, ""), (2, "bus_link")).could_short(2, on("link_a"))


@pytest.mark.parametrize(
    ("now_s", "contacts", "followed"),
    [(0.1, {"main_p": False}, False), (0.1, {"main_p": True}, True), (0.132, {"main_p": False}, True)],
)
def test_an_auxiliary_contact_is_waited_for_but_not_for_ever(now_s, contacts, followed):
    relays = after((0, "main_p link_a"))
    assert relays.awaited == {"main_p"}
    assert relays.have_followed(Sense(PLAN, now_s, contacts=contacts), on("main_p link_a")) == followed
