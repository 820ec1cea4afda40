import pytest

from hil.bus.client import Client
from hil.bus.transport.endpoint import Endpoint
from hil.control.fault_table import FAULTS
from hil.service.advice import what_to_check
from tests.daemon import DEADLINE_S, start_daemon


@pytest.mark.parametrize("name", ["sensor_invalid", "sensor_lost", "adc_hung", "regulator_temperature"])
def test_a_late_reading_is_the_hosts_fault_in_a_simulation_only(name):
    row = FAULTS[name]
    assert what_to_check(row, simulated=False) == row.check
    assert "busy" in what_to_check(row, simulated=True)
    assert "wiring" not in what_to_check(row, simulated=True)


def test_a_weld_has_the_same_advice_everywhere():
    assert what_to_check(FAULTS["welded"], simulated=True) == FAULTS["welded"].check


def test_the_log_of_a_simulation_does_not_send_anyone_to_the_wiring():
    with start_daemon() as daemon, Client(Endpoint(daemon.address), DEADLINE_S) as client:
        client.inject("v_rear", "lost")
        assert "too busy" in daemon.wait_for_log("fault sensor_invalid:v_rear.*\n")[0]
