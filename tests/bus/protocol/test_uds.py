"""Expected bytes are from ISO 14229-1 and ISO 15765-2."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.bus.protocol.frame import Frame
from hil.bus.protocol.uds import UdsServer
from hil.bus.server.isotp import Diagnostics
from tests.bus.station import Station
from tests.daemon import wait_until

SEEDED = settings(max_examples=200, derandomize=True, deadline=None)


def serve():
    """A rig with main_p, its first output, welded, and a stop that has twice come and gone."""
    station = Station()
    for stop in (True, False, True, False):
        station.bench.set(emergency_stop=stop)
        station.bench.step()
    station.faults.report("welded", "main_p")
    station.bench.step()
    station.__exit__()
    return station, UdsServer(station.rig, station, lambda: station.bench.row)


@pytest.fixture(scope="module")
def server():
    return serve()[1]


def answer(server, request, now_s=0, functional=False):
    response = server.respond(bytes.fromhex(request), now_s, functional)
    return response and response.hex(" ")


@pytest.mark.parametrize(
    ("request_", "response"),
    [
        ("10 01", "50 01 00 32 01 f4"),
        ("10 83", None),
        ("10 02", "7f 10 12"),
        ("10 82", "7f 10 12"),
        ("10", "7f 10 13"),
        ("10 01 00", "7f 10 13"),
        ("3e 00", "7e 00"),
        ("3e 80", None),
        ("3e 01", "7f 3e 12"),
        ("3e 00 00", "7f 3e 13"),
        ("19 01 ff", "59 01 09 01 00 02"),
        ("19 02 01", "59 02 09 13 01 01 09"),
        ("19 02 08", "59 02 09 10 01 00 08 13 01 01 09"),
        ("19 02 00", "59 02 09"),
        ("19 02", "7f 19 13"),
        ("19 03", "59 03 10 01 00 01 13 01 01 01"),
        ("19 04 13 01 02 ff", "59 04 13 01 02 00"),
        ("19 04 13 01 01 07", "7f 19 31"),
        ("19 04 ab cd ef 01", "7f 19 31"),
        ("19 04 13 01 01", "7f 19 13"),
        ("19 06 10 01 00 ff", "59 06 10 01 00 08 01 00 02"),
        ("19 42 ff", "7f 19 12"),
        ("14 ff ff", "7f 14 13"),
        ("14 12 34 56", "7f 14 31"),
        ("22 f1 97", "62 f1 97 " + b"precharge".hex(" ")),
        ("22 12 34 f1 97", "62 f1 97 " + b"precharge".hex(" ")),
        ("22 12 34", "7f 22 31"),
        ("22 10 c2", "7f 22 31"),
        ("22 f1", "7f 22 13"),
        ("22", "7f 22 13"),
        ("22" + "f197" * 33, "7f 22 13"),
        ("27 01", "7f 27 11"),
    ],
)
def test_responses(server, request_, response):
    assert answer(server, request_) == response


def test_a_functional_request_gets_no_refusal_that_only_means_not_me(server):
    asked = ("27 01", "10 02", "22 12 34", "22 12", "3e 00")
    assert [answer(server, each, functional=True) for each in asked] == [
        None,
        None,
        None,
        "7f 22 13",
        "7e 00",
    ]


def test_the_extended_session_ends_five_seconds_after_the_last_request(server):
    answer(server, "10 03", 100)
    answer(server, "3e 80", 104)
    assert [answer(server, "22 f1 86", at_s) for at_s in (108, 113.1)] == ["62 f1 86 03", "62 f1 86 01"]


def test_clearing_is_refused_while_a_contactor_is_closed():
    station, server = serve()
    assert answer(server, "14 ff ff ff") == "54"
    assert answer(server, "19 02 ff") == "59 02 09"
    station.bench.run(3)
    station.bench.set(ready=True)
    station.bench.wait_for({"precharge": 1})
    assert answer(server, "14 ff ff ff") == "7f 14 22"


@SEEDED
@given(
    st.sampled_from([b"", b"\x10", b"\x14", b"\x19", b"\x19\x04", b"\x19\x06", b"\x22", b"\x3e"]),
    st.binary(max_size=6),
)
def test_any_request_gets_silence_or_a_well_formed_response(server, head, tail):
    request = head + tail
    response = server.respond(request, 0)
    if response is None:
        assert not request or request[1] & 0x80
    elif response[0] == 0x7F:
        assert (len(response), response[1]) == (3, request[0])
    else:
        assert response[0] == request[0] + 0x40


PCI = st.sampled_from(
    [b"", b"\x00", b"\x02", b"\x03\x22\xf1\x97", b"\x10", b"\x10\x08", b"\x21", b"\x30", b"\x31"]
)
STRAY = st.builds(
    lambda to, pci, rest: Frame(to, (pci + rest)[:8]), st.sampled_from([0x7E0, 0x7DF]), PCI, st.binary()
)


@SEEDED
@given(st.lists(STRAY, max_size=12))
def test_after_any_frames_a_tester_is_answered(server, frames):
    diagnostics = Diagnostics(server)
    for frame in frames:
        diagnostics.receive(frame)
        assert all((each.id, len(each.data)) == (0x7E8, 8) for each in diagnostics.step(0))
    diagnostics.receive(Frame(0x7E0, b"\x02\x3e\x00"))
    sent = []
    wait_until(
        lambda: sent.extend(diagnostics.step(0)) or Frame(0x7E8, b"\x02\x7e\x00" + b"\xcc" * 5) in sent
    )


def test_a_long_response_waits_for_flow_control_even_across_a_tester_present(server):
    diagnostics = Diagnostics(server)
    sent = []
    for frame in (
        Frame(0x7DF, b"\x03\x22\xf1\x97"),
        Frame(0x7DF, b"\x02\x3e\x80"),
        Frame(0x7E0, b"\x30\0\0"),
    ):
        diagnostics.receive(frame)
        sent.append([each.data for each in diagnostics.step(0)])
    assert sent == [[b"\x10\x0c\x62\xf1\x97pre"], [], [b"\x21charge\xcc"]]


def test_a_functional_request_is_answered_after_the_long_response_under_way(server):
    diagnostics, sent = Diagnostics(server), []
    for frame in (Frame(0x7E0, b"\x03\x22\xf1\x97"), Frame(0x7DF, b"\x02\x3e\0"), Frame(0x7E0, b"\x30\0\0")):
        diagnostics.receive(frame)
        sent += diagnostics.step(0)
    wait_until(lambda: sent.extend(diagnostics.step(0)) or not diagnostics.busy)
    assert [each.data.rstrip(b"\xcc") for each in sent] == [
        b"\x10\x0c\x62\xf1\x97pre",
        b"\x21charge",
        b"\x02\x7e\0",
    ]
