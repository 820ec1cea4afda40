"""The regulator's ignition-off record, from one real daemon to the next."""

import math
import time

import pytest

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from tests.daemon import DEADLINE_S, start_daemon

HOT = {"thermal.ambient_c": 80, "thermal.body.regulator.rise_c": 0}


def drive(state_dir):
    """The correction at a start, and the times between which the ignition came on and went off."""
    with start_daemon("alternator", settings=HOT, state_dir=state_dir) as daemon:
        with Client(Endpoint(daemon.address), DEADLINE_S) as rig:
            began_s = time.monotonic()
            rig.set(ignition=True)
            row = rig.wait_for(lambda row: row["regulator.state"] == "regulating", DEADLINE_S)
            correction_v = row["regulator.correction_v"]
            rig.set(ignition=False)
            rig.wait_for(lambda row: row["regulator.state"] == "off", DEADLINE_S)
        assert daemon.stop() == 0
    return correction_v, began_s, time.monotonic()


def test_a_hot_start_after_a_restart_of_the_daemon_follows_the_formula(tmp_path):
    without_record_v, first_s, _ = drive(tmp_path)
    with_record_v, _, last_s = drive(tmp_path)
    # Neither the time off nor the time on is longer than the test.
    most_h = (last_s - first_s) / 3600
    assert without_record_v == pytest.approx(0.012 * (50 - 80) / 2, abs=0.001 + 0.15 * most_h)
    at_once_v = -0.15 * 3 + 0.012 * (50 - 80 * math.exp(-3))
    assert at_once_v - 0.001 - 0.012 * 80 * most_h <= with_record_v <= at_once_v + 0.001
