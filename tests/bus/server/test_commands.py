import math

import pytest

from hil.errors import HardwareError
from tests.bus.station import Station, line


def ask(station, name, **signals):
    """The Reply's result."""
    since = station.ticks
    station.connect().send(line(station.message(name, Token=9, **signals)))
    reply = station.until(lambda: station.decoded("Reply", since))[0]
    assert (reply["Sender"], reply["Token"]) == (signals.get("Sender", 0), 9)
    return reply["Result"]


def test_an_injection_lasts_while_its_own_sender_keeps_it_alive():
    with Station() as station:
        assert ask(station, "Inject", Sender=5, Place="v_bus", Fault="force", Value=0.3) == "done"
        assert ask(station, "Inject", Sender=6, Place="main_p", Fault="welded", Value=0) == "done"
        client = station.connect()
        for _ in range(15):
            client.send(line(station.message("Command", Sender=5, Action="keep_alive")))
            station.tick(10)
        assert station.made == [("v_bus", "force", 0.3), ("main_p", "welded", 0), ("main_p", "none", None)]
        listed = station.decoded("Injected")[-1]
        assert (listed["Total"], listed["Place"], listed["Fault"]) == (1, "v_bus", "force")
        station.tick(101)
        assert station.made[-1] == ("v_bus", "none", None)
        assert station.decoded("Injected")[-1]["Total"] == 0


def test_repeating_an_injection_makes_it_once():
    with Station() as station:
        for _ in range(4):
            ask(station, "Inject", Place="battery", Fault="soc", Value=0.5)
            station.tick(50)
        assert station.made == [("battery", "soc", 0.5)]


@pytest.mark.parametrize(
    "signals",
    [
        {"Place": "v_bus", "Fault": "welded"},
        {"Place": 900, "Fault": "open"},
        {"Place": "battery", "Fault": "soc", "Value": 2},
        {"Place": "v_bus", "Fault": "force", "Value": math.nan},
    ],
)
def test_a_senseless_injection_is_refused(signals):
    with Station() as station:
        assert ask(station, "Inject", **signals) == "invalid"
        assert not station.made


@pytest.mark.parametrize(("allowed", "result"), [(False, "not_allowed"), (True, "done")])
def test_hardware_obeys_only_where_the_rig_allows_it(allowed, result):
    with Station(settings={"can.allow_injection": allowed}, simulated=False) as station:
        engine = station.bench.engine
        assert ask(station, "Inject", Place="main_p", Fault="welded") == result
        assert ask(station, "Command", Action="restart") == result
        assert ask(station, "Command", Action="reset") == "not_allowed"
        assert (bool(station.made), station.bench.engine is not engine) == (allowed, allowed)
        info = station.decoded("DaemonInfo")[-1]
        assert (info["Simulated"], info["InjectionAllowed"]) == (0, allowed)


def test_what_the_bench_cannot_make_is_refused():
    def cannot(_):
        raise HardwareError("bus+", "has no fault relay", "Add one.")

    with Station() as station:
        station.inject = cannot
        assert ask(station, "Inject", Place="bus+", Fault="short") == "not_possible"
        assert station.decoded("Injected")[-1]["Total"] == 0
