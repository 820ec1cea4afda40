from itertools import pairwise

import pytest

from tests.bus.station import Station, line


def test_status_is_cyclic_with_a_running_counter():
    with Station() as station:
        station.tick(300)
        for name, cycle in (("SequencerStatus", 10), ("Readings0", 1), ("TickHealth", 10)):
            frames = station.decoded(name, since=20)
            assert {later["tick"] - each["tick"] for each, later in pairwise(frames)} == {cycle}
            assert {(later["Counter"] - each["Counter"]) % 16 for each, later in pairwise(frames)} == {1}
        health = station.decoded("TickHealth")[-1]
        assert (health["LateMs"], health["LateMaxMs"], health["Overruns"]) == pytest.approx((0.25, 3.1, 7))
        assert not station.decoded("RegulatorStatus")


@pytest.mark.parametrize("phase", range(0, 10, 3))
def test_the_status_answers_a_request_within_two_ticks(phase):
    with Station() as station:
        station.tick(30 + phase)
        station.connect().send(line(station.message("Request", Ready=1)))
        station.until(lambda: station.decoded("Request"))
        station.tick(1)
        arrived = station.decoded("Request")[0]["tick"]
        answer = next(each for each in station.decoded("SequencerStatus") if each["State"] == "precharge")
        # It came during the tick before the one that took it.
        assert answer["tick"] == arrived


def test_a_lost_sensor_is_not_available_and_its_fault_has_a_place():
    with Station() as station:
        station.bench.inject("v_bus", "lost")
        station.until(lambda: station.faults.active)
        readings, fault = station.decoded("Readings0")[-1], station.decoded("Faults")[-1]
        assert readings["v_bus"] == "not_available"
        assert readings["v_battery"] == pytest.approx(400, abs=0.5)
        assert (fault["tick"], fault["Total"]) == (station.ticks, 1)
        assert (fault["Code"], fault["Place"]) == ("sensor_invalid", "v_bus")


def test_vehicle_loads_the_bus_by_less_than_40_percent():
    with Station("vehicle") as station:
        client = station.connect()
        for _ in range(40):
            client.send(line(station.message("Request", Ready=1, Ignition=1)))
            station.tick(10)
        assert station.bench.row["sequencer.state"] == "main"
        # An eight-byte frame with every stuff bit, and the gap after it.
        assert len(station.sent) * 135 / (station.ticks / 100) < 0.4 * 500_000
