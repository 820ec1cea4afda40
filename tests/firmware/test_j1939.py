"""`[dbc]` on a J1939 bus. The ids are written out by the standard's layout: priority, PGN, source address."""

import can
import pytest

from hil.bus.protocol.frame import EXTENDED
from hil.errors import InputError
from hil.firmware.bridge import Bridge
from hil.rig.load import load_rig
from tests.daemon import start_daemon
from tests.firmware.test_own_dbc import write_rig

J1939 = 'BA_DEF_ "ProtocolType" STRING;\nBA_ "ProtocolType" "J1939";\n'
WISH = '[dbc.receive.Wish]\ntimeout_s = 60\nbind.Hv = "ready"\n'


def dbc(frame_id, tail=J1939):
    return f'BO_ {frame_id | 1 << 31} Wish: 1 Vcu\n SG_ Hv : 0|1@1+ (1,0) [0|1] "" Bms\n{tail}'


def bridge_for(folder, text, keys=""):
    return Bridge(load_rig(write_rig(folder, WISH + keys, text)))


@pytest.mark.parametrize(
    ("text", "keys", "taken", "ignored"),
    [
        (dbc(0x18FF10FE, ""), "", [0x18FF10FE, 0x0CFF1027, 0x18FF1000], [0x18FF1127, 0x19FF1027]),
        (dbc(0x18FF1027), "", [0x18FF1027, 0x0CFF1027], [0x18FF1028]),
        (dbc(0x18FF1027), "source_address = 0", [0x18FF1000], [0x18FF1027]),
        (dbc(0x18FF10FE), "source_address = 0x28", [0x0CFF1028], [0x18FF1027, 0x18FF10FE]),
        (dbc(0x18EFFEFE), "", [0x18EFF327, 0x18EFFF27], [0x18EEF327]),
        (dbc(0x18EFF327), "", [0x0CEFF327, 0x18EFFF27], [0x18EFF427]),
        (dbc(0x18FF1027, ""), "", [0x18FF1027], [0x0CFF1027]),
    ],
    ids=["any sender", "its sender", "another", "one of any", "any receiver", "its receiver", "not J1939"],
)
def test_which_frames_are_the_message(tmp_path, text, keys, taken, ignored):
    bridge = bridge_for(tmp_path, text, keys)
    assert [each for each in (*taken, *ignored) if bridge.takes(each | EXTENDED)] == taken
    for frame_id in taken:
        bridge = bridge_for(tmp_path, text, keys)
        assert not bridge.inputs(0).ready
        bridge.receive(frame_id | EXTENDED, b"\x01", 0)
        assert bridge.inputs(0).ready


def test_a_standard_frame_has_no_pgn(tmp_path):
    assert not bridge_for(tmp_path, dbc(0x0C00FEFE)).takes(0x027)


def test_of_two_senders_the_first_counts_until_it_falls_silent(tmp_path, caplog):
    bridge = bridge_for(tmp_path, dbc(0x18FF10FE))
    bridge.receive(0x18FF1027 | EXTENDED, b"\x00", 0)
    for now_s, ready in ((1, False), (59, False), (61, True)):
        bridge.receive(0x18FF1028 | EXTENDED, b"\x01", now_s)
        assert bridge.inputs(now_s).ready == ready
    [warning] = caplog.messages
    assert "0x28" in warning
    assert "dbc.receive.Wish.source_address" in warning


def test_only_a_29_bit_id_has_a_source_address(tmp_path):
    with pytest.raises(InputError, match=r"Wish\.source_address: Wish has an 11-bit id"):
        bridge_for(
            tmp_path, 'BO_ 770 Wish: 1 Vcu\n SG_ Hv : 0|1@1+ (1,0) [0|1] "" Bms\n', "source_address = 1"
        )


def test_the_daemon_starts_on_a_request_from_any_address(tmp_path):
    with (
        start_daemon(write_rig(tmp_path, WISH, dbc(0x18FF10FE))) as daemon,
        can.Bus(interface="socketcand", channel="can0", host="127.0.0.1", port=daemon.port) as bus,
    ):
        bus.send(can.Message(arbitration_id=0x0CFF1027, data=[1]))
        assert daemon.wait_for_log("sequencer.state: precharge")
