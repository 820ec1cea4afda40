"""The bench's end of the link, frame by frame."""

import pytest

from hil.bus.protocol.codec import layouts
from hil.control.engine import Engine
from hil.control.fault_table import FAULTS
from hil.control.snapshot import Reading, Snapshot
from hil.errors import InputError
from hil.firmware.bridge import Bridge
from hil.firmware.link import Link
from hil.rig.load import load_rig

RIG = load_rig("precharge", {"external": {}})
MAIN_P, MAIN_N = 1, 2


def send(link, message, counter, now_s=0.0, spoil=lambda data: data, **values):
    frame = layouts()[message].pack(values, counter)
    link.receive(frame.id, spoil(frame.data), now_s)
    return link.report(now_s)


@pytest.mark.parametrize(
    ("counter", "spoil", "refused"),
    [
        (15, bytes, "a frozen counter"),
        (3, bytes, "a jumping counter"),
        (0, lambda data: b"\x03" + data[1:], "a wrong length or checksum"),
        (0, lambda data: data[:7], "a wrong length or checksum"),
    ],
)
def test_a_bad_command_is_never_applied_although_the_rig_asks_for_no_checks(counter, spoil, refused):
    assert not RIG.can.require_e2e
    link = Link(RIG)
    send(link, "ExternalCommand", 15, 1, outputs=MAIN_N)
    report = send(link, "ExternalCommand", counter, 2, spoil, outputs=MAIN_P)
    assert (report.on, report.at_s, report.refused) == ({"main_n"}, 1, refused)
    # Two frames may be lost.
    report = send(
        link, "ExternalCommand", counter + (3 if spoil is bytes else 2), 3, outputs=MAIN_P | 1 << 40
    )
    assert (report.on, report.at_s, report.refused) == ({"main_p"}, 3, "")


def test_status_and_faults_lapse():
    link = Link(RIG)
    send(link, "ExternalFaults", 0, total=1, code=FAULTS["bus_dropped"].code, place=0)
    send(link, "ExternalWeld", 0, verdict="open")
    assert (link.report(0.39).status["weld.verdict"], link.report(0.39).faults) == ("open", ("bus_dropped",))
    assert (link.report(0.41).status, link.report(0.41).faults) == ({}, ())


def test_a_list_of_faults_counts_only_when_it_is_whole():
    link, welded = Link(RIG), {"total": 3, "code": FAULTS["welded"].code}
    own = {"total": 3, "index": 2, "code": 0xBEEF}
    send(link, "ExternalFaults", 0, **welded, index=0, place=1)
    assert not send(link, "ExternalFaults", 2, **own).faults
    send(link, "ExternalFaults", 3, **welded, index=0, place=1)
    assert not send(link, "ExternalFaults", 4, **welded, index=1, place=3, joined=True).faults
    assert send(link, "ExternalFaults", 5, **own).faults == ("welded:main_p+precharge", "external_fault")
    assert not send(link, "ExternalFaults", 6, total=0).faults


def test_the_tick_comes_last_with_the_contacts_before_it():
    rig = load_rig("precharge", {"external": {}, "output.main_n.aux.pin": 16})
    bridge, engine = Bridge(rig), Engine(rig)
    now_s = 2**32 / 1000 + 0.007
    snapshot = Snapshot(now_s, dict.fromkeys(rig.sensor, Reading(0.0, now_s)), contacts={"main_n": True})
    engine.faults.report("state_damaged")
    bridge.restart()
    bridge.reset()
    contacts, _, tick = bridge.frames(snapshot, engine.tick(snapshot), engine)
    assert layouts()["ExternalContacts"].unpack(contacts.data) == {"closed": MAIN_N}
    expected = {"time_ms": 7, "reaction": "inhibit", "clears": 0, "restarts": 2, "resets": 1}
    assert layouts()["ExternalTick"].unpack(tick.data) == expected


@pytest.mark.parametrize(
    ("rig", "settings", "message"),
    [
        (
            "precharge",
            {"external.coil.main_p.pin": 16},
            "nothing carries the command for main_n and precharge",
        ),
        ("precharge", {"external.shadow.compare": ["sequencer.stat"]}, "Did you mean 'sequencer.state'"),
        ("failover", {"external.coil.spare.pin": 20, "output.spare.pin": 21}, "is not the device's output"),
    ],
)
def test_mistakes_in_the_table(rig, settings, message):
    with pytest.raises(InputError, match=message):
        Bridge(load_rig(rig, settings))
