"""The CAN commands' text and mistakes, in this process."""

import socket

import pytest
from typer.testing import CliRunner

from hil.cli import build_app
from hil.errors import HilError
from tests.bus.station import Station
from tests.daemon import wait_until

APP = build_app()


def run(*arguments):
    return CliRunner().invoke(APP, list(arguments), catch_exceptions=False).output


@pytest.fixture(scope="module")
def station():
    with Station() as station:
        station.faults.report("welded", "main_n")
        with station.running():
            yield station


def test_status_faults_and_clearing(station):
    at = ("--connect", str(station.endpoint))
    status = run("status", *at)
    assert status.startswith("precharge (simulation)\n")
    assert "faults     welded:main_n\n" in status
    assert "on         weld_lamp\n" in status
    faults = run("faults", *at)
    assert faults.startswith("130102  welded:main_n  ACTIVE, fatal, once\n")
    assert "Freeze frame: v_battery=" in faults
    assert run("faults", "--clear", *at).endswith("No faults are stored.\n")


def test_the_daemons_own_dbc_and_injectable_parts(station):
    at = ("--connect", str(station.endpoint))
    assert run("dbc", *at) == run("dbc", "precharge")
    assert ["v_bus", "force", "offset", "noise", "lost"] in [
        each.split()[:5] for each in run("inject", *at).splitlines()
    ]


def test_send_ends_by_itself_and_takes_its_request_back(station):
    run("send", "ignition", "--for", "0.05", "--connect", str(station.endpoint))
    wait_until(lambda: [each["Ignition"] for each in station.decoded("Request")][-2:] == [1, 0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("status", "no daemon answers"),
        ("send redy", "Did you mean 'ready'"),
        ("send ready=maybe", "true or false"),
        ("send ready --for 0", "above 0"),
        ("watch --every nan", "above 0"),
        ("inject main_p weld", "Did you mean 'welded'"),
        ("inject main_p", "is missing"),
        ("faults -i pcan", "one or the other"),
        ("dbc precharge", "one or the other"),
    ],
)
def test_mistakes(arguments, words):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(HilError, match=words):
            run(*arguments.split(), "--connect", f"127.0.0.1:{unused.getsockname()[1]}")
