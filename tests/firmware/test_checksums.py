"""Checksums of users' messages, against crccheck's catalogue and published frames."""

import random
import re
import tomllib

import cantools
import pytest
from crccheck import checksum as sums
from crccheck.crc import ALLCRCCLASSES, Crc8Autosar, Crc8SaeJ1850, Crc15Can, Crc16Ibm3740, Crc16Modbus

from hil.bus.user_dbc.checksum import checksum
from hil.bus.user_dbc.message import Received, Sent
from hil.errors import InputError
from hil.rig.tables.user_dbc import Checksum, ReceivedMessage, SentMessage
from hil.validation import validate
from tests.support import ROOT

CATALOGUE = [each for each in ALLCRCCLASSES if each.width() <= 64]
REFLECTED = {(False, False): False, (True, True): True, (True, False): "input", (False, True): "output"}


def keys_of(crc):
    return {
        "kind": "crc",
        "polynomial": crc.poly(),
        "initial": crc.initvalue(),
        "final_xor": crc.xor_output(),
        "reflected": REFLECTED[crc.reflect_input(), crc.reflect_output()],
    }


def test_every_crc_of_the_catalogue():
    chance = random.Random(0)
    assert len(CATALOGUE) > 100
    for crc in CATALOGUE:
        table = Checksum(signal="", **keys_of(crc))
        assert checksum(table, b"123456789", crc.width()) == crc.check_result(), crc
        for length in range(1, 9):
            data = chance.randbytes(length)
            assert checksum(table, data, crc.width()) == crc.calc(data), crc


@pytest.mark.parametrize(
    ("keys", "width", "theirs"),
    [
        ({"kind": "sum", "word_bits": 16}, 16, sums.Checksum16),
        ({"kind": "sum", "word_bits": 32}, 32, sums.Checksum32),
        ({"kind": "xor", "word_bits": 16}, 16, sums.ChecksumXor16),
        ({"kind": "sum"}, 8, sums.Checksum8),
    ],
)
def test_sums_of_words(keys, width, theirs):
    data = bytes.fromhex("f1e2d3c4b5a69788")
    assert checksum(Checksum(signal="", **keys), data, width) == theirs.calc(data, byteorder="big")


@pytest.mark.parametrize(
    ("keys", "width", "expected"),
    [
        ({"kind": "sum"}, 16, 0xF1 + 0xE2 + 0x07),
        ({"kind": "sum"}, 4, (15 + 1 + 14 + 2 + 0 + 7) % 16),
        ({"kind": "sum", "word_bits": 8}, 4, (1 + 2 + 7) % 16),
        ({"kind": "sum", "word_bits": 16}, 16, 0xF1E2 + 0x0700),
        ({"kind": "sum", "subtract": True}, 8, 0x200 - 0xF1 - 0xE2 - 0x07),
        ({"kind": "xor"}, 4, 15 ^ 1 ^ 14 ^ 2 ^ 7),
        ({"kind": "xor"}, 1, 0),
        ({"kind": "xor", "final_xor": 1}, 1, 1),
    ],
)
def test_sums_by_hand(keys, width, expected):
    assert checksum(Checksum(signal="", **keys), bytes([0xF1, 0xE2, 0x07]), width) == expected


def message(check, counter, length=8):
    signals = {"Check": f"{check} (1,0) [0|0]", "Count": counter, "Ready": "24|1@1+ (1,0) [0|1]"}
    lines = "".join(f' SG_ {name} : {text} "" B\n' for name, text in signals.items())
    return cantools.database.load_string(
        f'VERSION ""\nBS_:\nBU_: A B\nBO_ 829 M: {length} A\n{lines}'
    ).messages[0]


def frames(layout, keys, count=17, ready=False):
    """What the bench sends. It must take each of them too, and none with a bit flipped."""
    common = {"counter": "Count", "checksum": {"signal": "Check", **keys}, "bind": {"Ready": "ready"}}
    sender = Sent(
        "dbc.send.M", validate(SentMessage, {"cycle_s": 1, **common}), layout, lambda *_: ("on", "off")
    )
    receiver = Received("dbc.receive.M", validate(ReceivedMessage, common), layout, lambda *_: ("on", "off"))
    sent = [sender.frame(second, 1, lambda _: ready).data for second in range(count)]
    for second, data in enumerate(sent):
        receiver.receive(data, second)
        assert receiver.heard_s == second
        assert not receiver.intact(data[:3] + bytes([data[3] ^ 2]) + data[4:])
    return sent


NIBBLE_AT_8, BYTE_AT_16 = "8|4@1+ (1,0) [0|15]", "16|8@1+ (1,0) [0|255]"


def test_autosar_profile_2_has_a_data_id_for_each_count():
    sent = frames(message("0|8@1+", NIBBLE_AT_8), keys_of(Crc8Autosar) | {"data_ids": [*range(1, 17)]})
    assert [data[0] for data in sent] == [Crc8Autosar.calc([*data[1:], data[1] + 1]) for data in sent]


def test_autosar_profile_1_alternates_the_bytes_of_its_data_id():
    keys = {"initial": 0, "final_xor": 0, "data_ids": [0x23, 0x01], "data_id_at": "start"}
    sent = frames(message("0|8@1+", "8|4@1+ (1,0) [0|14]"), keys)
    assert [data[1] for data in sent] == [*range(15), 0, 1]
    for data in sent:
        assert data[0] == Crc8SaeJ1850.calc([(0x23, 0x01)[data[1] % 2], *data[1:]], initvalue=0) ^ 0xFF


@pytest.mark.parametrize(
    ("check", "counter", "keys", "second"),
    [
        ("0|8@1+", NIBBLE_AT_8, {"initial": 0, "final_xor": 0, "prefix": [0x23, 0x01]}, "9101000000000000"),
        ("0|8@1+", NIBBLE_AT_8, {"polynomial": 0x2F, "data_ids": [0] * 16}, "4501000000000000"),
        ("0|16@1+", BYTE_AT_16, keys_of(Crc16Ibm3740) | {"suffix": [0x34, 0x12]}, "cf8d010000000000"),
    ],
    ids=["profile 1", "profile 2", "profile 5"],
)
def test_autosar_frames_are_those_that_the_autosar_e2e_package_expects(check, counter, keys, second):
    assert frames(message(check, counter), keys)[1].hex() == second


def test_a_nibble_that_shares_its_byte_with_the_counter():
    keys = {"kind": "sum", "subtract": True, "initial": 8, "prefix": [0x03, 0x3D]}
    for data in frames(message("35|4@0+", "37|2@0+ (1,0) [0|3]", length=5), keys, ready=True):
        assert sum(int(digit, 16) for digit in f"33D{data.hex()}") % 16 == 8


def test_chosen_bytes_in_their_order_and_a_big_endian_signal():
    for data in frames(
        message("55|16@0+", NIBBLE_AT_8), keys_of(Crc16Modbus) | {"bytes": [3, 1, 6]}, ready=True
    ):
        assert data[6:] == Crc16Modbus.calc([data[3], data[1], 0]).to_bytes(2, "big")


def test_a_width_that_is_no_whole_bytes_and_a_signal_that_carries_only_the_low_bits():
    for data in frames(message("48|15@1+", NIBBLE_AT_8), keys_of(Crc15Can), ready=True):
        assert int.from_bytes(data[6:], "little") == Crc15Can.calc(data[:6] + b"\0")
    for data in frames(message("56|7@1+", NIBBLE_AT_8), {"width": 8, "bytes": [0, 1, 2, 3]}):
        assert data[7] == Crc8SaeJ1850.calc(data[:4]) & 0x7F


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "checksum.kind: is crc8, but Check has 16 bits"),
        ({"kind": "crc"}, "checksum.polynomial: is missing"),
        ({"kind": "crc", "polynomial": 0x11021}, "0x11021 does not fit 16 bits. Leave its top bit out"),
        ({"kind": "sum", "initial": 0x10000}, "checksum.initial: 0x10000 does not fit"),
        ({"kind": "sum", "width": 8}, "checksum.width: is less than the 16 bits"),
        ({"kind": "sum", "bytes": [1, 8]}, "checksum.bytes: the message has 8 bytes"),
        ({"kind": "sum", "reflected": True}, "checksum.reflected: means nothing to the kind sum"),
        ({"kind": "xor", "subtract": True}, "checksum.subtract: means nothing"),
        ({"kind": "sum", "data_ids": [0] * 15}, "has 15 entries, but the counter has 256 values"),
    ],
)
def test_a_mistake_is_named(keys, said):
    with pytest.raises(InputError) as raised:
        frames(message("0|16@1+", BYTE_AT_16), keys)
    assert said in str(raised.value)


def test_data_ids_need_a_counter():
    table = validate(SentMessage, {"cycle_s": 1, "checksum": {"signal": "Check", "data_ids": [1, 2]}})
    with pytest.raises(InputError, match="names none"):
        Sent("dbc.send.M", table, message("0|8@1+", NIBBLE_AT_8), lambda *_: ())


def test_the_guides_recipes_are_accepted():
    recipes = re.findall(
        r"\| (.*) \| `((?:kind|initial|polynomial) = .*)` \|", (ROOT / "docs/your-dbc.md").read_text()
    )
    assert len(recipes) > 10
    for title, keys in recipes:
        width = 4 if "4-bit" in title else 16 if re.search("16|profile 5", title) else 8
        frames(message(f"48|{width}@1+", NIBBLE_AT_8), tomllib.loads(f"keys = {{ {keys} }}")["keys"])
