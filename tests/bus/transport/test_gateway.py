import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.bus.protocol import socketcand
from hil.bus.protocol.frame import EXTENDED, Frame, Stamped
from hil.bus.transport.socketcand_server import is_read_only
from tests.bus.station import Station, line, read

FOREIGN = b"< send 321 8 1 2 3 4 5 6 7 8 >"
FRAMES = st.builds(
    Frame, st.integers(0, 0x7FF) | st.integers(EXTENDED, EXTENDED + 0x1FFF_FFFF), st.binary(max_size=8)
)
PIECES = ["<", ">", " ", "send", "frame", "0A0", "8", "1", "ff", "100", "-1", "1.5", "F" * 9, "\0", "é", "\n"]
RUBBISH = st.binary(max_size=300) | st.lists(st.sampled_from(PIECES)).map(
    lambda each: " ".join(each).encode()
)
SEEDED = settings(max_examples=200, derandomize=True, deadline=None)


@pytest.fixture
def station():
    with Station() as station:
        yield station


def hear(station, client, text):
    """All that the client reads until `text` is in it."""
    heard = bytearray()
    station.until(lambda: heard.extend(read(client)) or text in heard)
    return heard


@SEEDED
@given(st.lists(FRAMES, max_size=5), st.integers(1, 40))
def test_frames_survive_being_cut_anywhere(frames, size):
    stream, splitter = b"".join(map(socketcand.format_send, frames)), socketcand.Splitter()
    messages = [each for at in range(0, len(stream), size) for each in splitter.feed(stream[at : at + size])]
    assert list(map(socketcand.parse_send, messages)) == frames
    for frame in frames:
        (text,) = socketcand.format_frames(1700000000.25, [frame])
        assert socketcand.parse_frame(text[:-1]) == Stamped(1700000000.25, frame)


@pytest.mark.parametrize(
    ("at_s", "text"),
    [
        (0, "0.000000"),
        (0.0005, "0.000500"),
        (1.9999996, "2.000000"),
        (1700000000.000125, "1700000000.000125"),
    ],
)
def test_a_frames_time_has_six_decimals(at_s, text):
    (line,) = socketcand.format_frames(at_s, [Frame(0x12, b"\xab")])
    assert line.lstrip() == f"< frame 012 {text} AB >".encode()


@SEEDED
@given(st.lists(RUBBISH, max_size=4))
def test_rubbish_gives_nothing_or_a_valid_frame_and_the_stream_recovers(chunks):
    splitter = socketcand.Splitter()
    for message in (each for chunk in [*chunks, b">"] for each in splitter.feed(chunk)):
        socketcand.words(message)
        stamped = socketcand.parse_frame(message)
        for frame in filter(None, (socketcand.parse_send(message), stamped and stamped.frame)):
            assert frame.id <= 0x7FF or frame.id >> 29 == 0b100
    assert [socketcand.parse_send(each) for each in splitter.feed(b"< send 1 0 >")] == [Frame(1, b"")]


@pytest.mark.parametrize(
    "message",
    [
        b"< send 0A0 8 1 ",
        b"< send 0A0 1 1 2 ",
        b"< send 0A0 1 100 ",
        b"< send 0A0 1 ffffffffffffff20 ",
        b"< send 0A0 1 ffffffffffff00a0 ",
        b"< send FFFFFFFF 0 ",
        b"< send ffffffff000000a0 0 ",
        b"x< send 0A0 0 ",
    ],
)
def test_a_malformed_send_is_no_frame(message):
    assert socketcand.parse_send(message) is None


@pytest.mark.parametrize(
    ("message", "frame"),
    [
        (b"< send a0 2 ffffffffffffffa0 7f >", Frame(0xA0, b"\xa0\x7f")),
        (b"< send a0 2 ffffff80 ffffffff >", Frame(0xA0, b"\x80\xff")),
        (
            b"< send ffffffff98ff50e5 8 %b>" % (b"ffffffffffffffff " * 8),
            Frame(0x18FF50E5 | EXTENDED, b"\xff" * 8),
        ),
        (b"< send 800000a0 0 >", Frame(0xA0 | EXTENDED, b"")),
        (b"< send 0x7e0 02 0x3E\t000 >", Frame(0x7E0, b"\x3e\0")),
    ],
)
def test_a_send_is_read_as_socketcand_reads_it_however_it_is_cut(message, frame):
    """The first four are as SavvyCAN prints them, with its signed bytes and ids."""
    splitter = socketcand.Splitter()
    (whole,) = (each for byte in message for each in splitter.feed(bytes([byte])))
    assert socketcand.parse_send(whole) == frame


def test_a_stop_from_savvycan_stops(station):
    station.connect().send(b"< send a0 8 ffffffffffffffa0 0 0 0 0 0 0 ffffffffffffffc3 >")
    station.until(lambda: "emergency_stop" in station.faults.active)


def test_the_last_reply_of_the_handshake_is_alone_and_no_frame_is_lost_to_that(station):
    client = station.connect(handshake=False)
    client.send(b"< open can0 >")
    assert station.until(lambda: read(client)) == b"< ok >"
    client.send(b"< rawmode >")
    assert station.until(lambda: read(client)) == b"< ok >"
    station.bus.send(Frame(0x555, b"\xab"))
    station.tick()
    assert b" AB >" in hear(station, client, b"< frame 555 ")


def test_clients_hear_each_other_but_not_themselves(station):
    first, second = station.connect(), station.connect()
    first.send(FOREIGN)
    hear(station, second, b"< frame 321 ")
    first.send(b"< echo >")
    assert b"< frame 321 " not in hear(station, first, b"< echo >")


def test_of_frames_that_come_together_all_but_a_query_are_passed_on_in_order(station):
    first, second = station.connect(), station.connect()
    request_id, query = station.message("Request").arbitration_id, station.message("Query")
    short_request = f"< send {request_id:X} 0 >".encode()
    first.send(FOREIGN + line(query) + short_request + b"< send 322 2 a 0b >")
    messages = socketcand.Splitter().feed(bytes(hear(station, second, b" 0A0B >")))
    heard = [socketcand.parse_frame(each).frame for each in messages]
    assert [each for each in heard if each.id in (0x321, query.arbitration_id, request_id, 0x322)] == [
        Frame(0x321, bytes(range(1, 9))),
        Frame(request_id, b""),
        Frame(0x322, b"\x0a\x0b"),
    ]
    assert station.bus.counters.bad_frames == 1


def test_a_stop_counts_although_the_rubbish_behind_it_ends_the_connection(station):
    client = station.connect()
    client.send(line(station.message("Request", EmergencyStop=1)) + b">" * 100)
    hear(station, client, b"closed")
    station.until(lambda: station.bench.inputs.emergency_stop)


@pytest.mark.parametrize(
    "opening", [b"POST / HTTP/1.1\r\n\r\n< open can0 >", b"< open can1 >", b"\xff" * 999, b""]
)
def test_nothing_is_taken_without_the_handshake(station, opening):
    client = station.connect(handshake=False)
    client.send(opening + b"< rawmode >" + line(station.message("Request", Ready=1)))
    hear(station, client, b"closed")
    assert station.bus.counters.gateway_rubbish == 1
    assert not station.decoded("Request")


def test_some_rubbish_is_counted_and_much_ends_the_connection(station):
    client = station.connect()
    client.send(b"< send zz >< bcmmode >" + line(station.message("Request", Ready=1)))
    station.until(lambda: station.bench.inputs.ready)
    assert station.bus.counters.gateway_rubbish == 2
    client.send(b"\0" * 200_000)
    hear(station, client, b"closed")
    station.tick(10)
    assert station.decoded("GatewayHealth")[-1]["GatewayClients"] == 0


def test_a_client_that_stops_reading_loses_frames_and_may_still_send(station):
    deaf = station.connect()
    deaf.send(b"< echo >")
    while not station.bus.counters.gateway_dropped:
        assert station.ticks < 2000
        for _ in range(500):
            station.bus.send(Frame(0x555, bytes(8)))
        station.tick()
    deaf.send(line(station.message("Request", Ready=1)))
    station.until(lambda: station.bench.inputs.ready)


def test_a_full_bus_of_foreign_frames_is_carried_whole(station):
    client = station.connect()
    for number in range(1, 31):
        # 500 kbit/s carry 45 such frames in a tick.
        client.send(FOREIGN * 22 + line(station.message("Request", Ready=1)) + FOREIGN * 22)
        station.until(lambda number=number: station.bus.counters.unknown_frames == 44 * number)
    assert (len(station.decoded("Request")), station.bus.counters.shed_frames) == (30, 0)


def test_ten_times_that_is_shed_and_counted_and_no_request_with_it(station):
    client, counters = station.connect(), station.bus.counters
    for number in range(1, 21):
        client.send(FOREIGN * 448 + line(station.message("Request", Ready=1)) + FOREIGN)
        # A tick takes twice what a bus could carry, of the shortest frames: 213.
        station.until(lambda number=number: counters.shed_frames == (449 - 213) * number, ticking=False)
        station.tick()
    assert (len(station.decoded("Request")), counters.unknown_frames) == (20, 213 * 20)


def test_a_flood_of_requests_is_held_back_and_none_is_lost(station):
    station.connect().sendall(line(station.message("Request")) * 1000)
    station.until(lambda: len(station.decoded("Request")) == 1000)
    ticks = [each["tick"] for each in station.decoded("Request")]
    assert max(map(ticks.count, set(ticks))) < 120


@pytest.mark.parametrize(
    ("hosts", "allowed", "read_only"),
    [
        (["127.0.0.1", "::1"], False, False),
        (["0.0.0.0"], False, True),
        (["::"], False, True),
        (["127.0.0.1", "192.0.2.1"], False, True),
        (["0.0.0.0"], True, False),
    ],
)
def test_only_loopback_takes_commands_unasked(hosts, allowed, read_only):
    assert is_read_only(hosts, allowed) == read_only
