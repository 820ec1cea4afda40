"""An inverter whose messages have the bench's ids."""

from pathlib import Path

import pytest

from hil.errors import InputError
from hil.firmware.bridge import Bridge
from hil.rig.load import load_rig

RIG = Path(__file__).with_name("id-clash.toml")


def test_the_clash_names_the_offset_that_ends_it():
    with pytest.raises(InputError, match=r"InverterCommand has the id 0x0C0.* can\.id_offset = 0x100"):
        Bridge(load_rig(RIG, {"external": False}))
    assert Bridge(load_rig(RIG, {"external": False, "can.id_offset": 0x100})).warnings == []
