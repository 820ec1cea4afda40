"""A car's DBC as it is: contactor commands with no counter, and ids that the bench uses too."""

import shlex
import sys
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.firmware.bridge import Bridge
from hil.rig.load import load_rig
from tests.support import hil

HERE = Path(__file__).parent
CAR = {"dbc.file": str(HERE / "car.dbc")}


def test_commands_with_no_counter_are_taken_only_when_asked_for():
    bound = {"Plus": "main_p", "Minus": "main_n", "Pre": "precharge"}
    settings = CAR | {"external": {}, "dbc.receive.Contactors.bind": bound}
    with pytest.raises(InputError, match="unprotected = true"):
        Bridge(load_rig("precharge", settings))
    assert 800 in Bridge(load_rig("precharge", settings | {"dbc.receive.Contactors.unprotected": True})).ids


def test_the_benchs_ids_move_out_of_the_way():
    settings = CAR | {"dbc.receive.InverterCommand.bind.Enable": "ready"}
    with pytest.raises(InputError, match=r"can\.id_offset"):
        Bridge(load_rig("precharge", settings))
    assert Bridge(load_rig("precharge", settings | {"can.id_offset": 0x100})).ids == {192}


@pytest.mark.slow
def test_a_campaign_takes_a_program_with_arguments():
    firmware = shlex.join([sys.executable, "dut.py"])
    done = hil("campaign", "precharge", "--firmware", firmware, "--only", "main_p:welded@running", cwd=HERE)
    assert (done.returncode, "1 dangerous" in done.stdout) == (1, True), done.stdout + done.stderr
