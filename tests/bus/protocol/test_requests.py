import pytest
from crccheck.crc import Crc8SaeJ1850
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.bus.protocol.codec import load_database
from hil.bus.protocol.requests import Requester, Requests
from hil.errors import InputError
from hil.rig.inputs import Inputs, check_inputs, merge
from hil.rig.tables.can import CanTable
from tests.bus.station import stock_message

DBC = load_database()


def request(name="Request", **signals):
    """As a stock tool would make it, with a right CRC."""
    message = stock_message(DBC, name, **signals)
    data = bytes(message.data[:7])
    return data + bytes([Crc8SaeJ1850.calc(message.arbitration_id.to_bytes(2, "little") + data)])


def receiver(**keys):
    return Requests(CanTable(**keys))


def test_all_zeros_asks_for_nothing():
    requests = receiver()
    assert requests.receive(bytes(8), 0)
    assert requests.inputs(0) == Inputs()


def test_one_frame_holds_until_the_timeout():
    requests = receiver()
    requests.receive(request(ChargeGun=1, Mode="charge_800", BackupSoc=0.55), 10)
    asked = Inputs(charge_gun=True, mode="charge_800", backup_soc=0.55)
    assert [requests.inputs(at_s) for at_s in (10, 10.49, 10.5)] == [asked, asked, Inputs()]


def test_a_flag_is_seen_once_even_if_the_next_frame_takes_it_back():
    requests = receiver()
    requests.receive(request(Sender=7, EmergencyStop=1, ClearFaults=1), 0)
    requests.receive(request(Sender=7), 0)
    assert requests.inputs(0) == Inputs(emergency_stop=True, clear_faults=True)
    assert requests.inputs(0.01) == Inputs()


def test_a_repeat_in_the_same_tick_does_not_delay_a_release():
    requests = receiver()
    requests.receive(request(Ready=1), 0)
    assert requests.inputs(0).ready
    requests.receive(request(Ready=1), 0.1)
    requests.receive(request(), 0.1)
    assert not requests.inputs(0.1).ready


def test_senders_add_up_and_lapse_apart():
    requests = receiver()
    requests.receive(request(Sender=1, Ready=1), 0)
    requests.receive(request(Sender=2, Ignition=1), 0.3)
    assert requests.inputs(0.3) == Inputs(ready=True, ignition=True)
    assert requests.inputs(0.6) == Inputs(ignition=True)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.sampled_from([0, 99]),
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 15), st.booleans()), max_size=60),
    st.integers(0, 60),
)
def test_no_other_sender_takes_back_a_stop(stopper, require_e2e, others, before):
    requests = receiver(require_e2e=require_e2e)
    for sender, counter, _ in others[:before]:
        requests.receive(request(Sender=sender, Counter=counter, Ready=1), 0)
    requests.receive(request(Sender=stopper, EmergencyStop=1), 0)
    for number, (sender, counter, ticks) in enumerate(others[before:]):
        requests.receive(request(Sender=sender, Counter=counter), number / 200)
        assert not ticks or requests.inputs(number / 200).emergency_stop
    assert requests.inputs(0.49).emergency_stop
    assert not requests.inputs(0.51).emergency_stop


@pytest.mark.parametrize(
    ("counters", "applied"),
    [
        ([14, 15, 0, 1], [True, True, True, True]),
        ([3, 3, 3, 4], [True, False, False, True]),
        ([0, 3, 7, 8], [True, True, False, True]),
        ([5, 4, 3, 2], [True, False, False, False]),
    ],
)
def test_the_counter_must_advance(counters, applied):
    requests = receiver(require_e2e=True)
    assert [requests.receive(request(Counter=each), at / 10) for at, each in enumerate(counters)] == applied


@pytest.mark.parametrize("spoil", ["silence", "frozen_counter", "bad_crc"])
def test_a_spoilt_request_lapses_for_good_and_recovers(spoil):
    requests, requester = receiver(require_e2e=True), Requester()
    requester.inputs = Inputs(ready=True)
    seen = []
    for step in range(40):
        requester.spoil = spoil if 5 <= step < 30 else None
        if frame := requester.next_frame():
            requests.receive(frame.data, step / 8)
        seen.append((requests.inputs(step / 8).ready, requests.failing(step / 8)))
    assert [ready for ready, _ in seen] == [True] * 8 + [False] * 22 + [True] * 10
    assert (seen[20][1], seen[-1][1]) == (spoil != "silence", False)


def test_a_stop_with_a_wrong_crc_is_not_applied():
    requests = receiver(require_e2e=True)
    assert not requests.receive(request(EmergencyStop=1)[:7] + b"\0", 0)
    assert requests.inputs(0) == Inputs()


@pytest.mark.parametrize("data", [b"", b"\x01", b"\x01\0\x09\0\0\0\0\0", b"\x01\0\0\xff\0\0\0\0"])
def test_a_malformed_frame_changes_nothing(data):
    requests = receiver()
    with pytest.raises(ValueError, match=r"bytes|range"):
        requests.receive(data, 0)
    assert requests.inputs(0) == Inputs()


def test_a_bad_value_elsewhere_in_the_frame_does_not_lose_its_stop():
    requests = receiver()
    with pytest.raises(ValueError, match="Mode"):
        requests.receive(b"\x21\0\x09\0\0\0\0\0", 0)
    assert requests.inputs(0.4) == Inputs(emergency_stop=True)


@pytest.mark.parametrize("bit", [*range(11, 16), *range(20, 24), *range(44, 52)])
def test_a_frame_with_a_bit_that_request_does_not_define_asks_for_nothing_but_its_stop(bit):
    requests = receiver()
    for flags, applied in ((0x01, Inputs()), (0x21, Inputs(emergency_stop=True))):
        with pytest.raises(ValueError, match="does not define"):
            requests.receive((flags | 1 << bit).to_bytes(8, "little"), 0)
        assert requests.inputs(0) == applied


def test_cranking_adds_to_the_request_and_lapses_by_itself():
    requests, extra_id = receiver(require_e2e=True), DBC.get_message_by_name("ExtraRequest").frame_id
    assert requests.receive(request("ExtraRequest", Cranking=1), 0, extra_id)
    assert requests.receive(request(Ignition=1), 0.3)
    assert not requests.receive(request("ExtraRequest", Cranking=1), 0.3, extra_id)
    assert requests.inputs(0.49) == Inputs(ignition=True, cranking=True)
    assert requests.inputs(0.5) == Inputs(ignition=True)


def test_a_client_sends_the_extra_request_only_to_ask_or_to_take_back():
    requester, sent = Requester(), []
    for cranking in (False, True, True, False, False):
        requester.inputs = Inputs(cranking=cranking)
        sent.append([DBC.decode_message(*frame).get("Cranking") for frame in requester.next_frames()])
    assert sent == [[None], [1, None], [1, None], [0, None], [None]]


def play(*tools, ticks=600):
    """Each tool gives its signals in a tick of 10 ms, or None. Gives the conflict and the inputs of each."""
    requests, seen = receiver(), []
    for tick in range(ticks):
        for tool in tools:
            if (signals := tool(tick)) is not None:
                requests.receive(request(**signals), tick / 100)
        seen.append((requests.conflicting(tick / 100), requests.inputs(tick / 100)))
    return seen


def every(ticks, first=0, last=10_000, **signals):
    return lambda tick: signals if first <= tick <= last and (tick - first) % ticks == 0 else None


@pytest.mark.parametrize(
    ("one", "other", "by_tick"),
    [
        (every(10, Ready=1), every(10, 5), 30),
        (every(10, Ready=1), every(10), 30),
        (every(10, Ready=1), every(2, 1), 40),
        (every(2, Ready=1), every(25, 1), 60),
        (every(10, Ready=1), every(11, 3, Ignition=1), 40),
        (every(10, Ready=1), every(100, 5), 220),
        (every(10, Ready=1), every(10, 5, Ready=1, Mode="charge_400"), 30),
    ],
)
def test_two_tools_that_contradict_each_other_as_sender_0_start_nothing(one, other, by_tick):
    ((conflicting, inputs),) = set(play(one, other)[by_tick:])
    assert conflicting
    assert not inputs.ready


@pytest.mark.parametrize(
    "tools",
    [
        [every(10, Ready=1), every(10, 5, Ready=1, BackupSoc=0.5)],
        [every(10, Ready=1), every(10, 5, EmergencyStop=1)],
        [every(10, Ready=1), every(10, 5, Sender=2)],
        [every(10, Ready=1, Sender=1), every(10, 5)],
        [lambda tick: None if tick % 10 else {"Ready": tick // 20 % 2}],
        [lambda tick: None if tick % 10 else {"PowerSwitch": int(tick % 60 == 0), "Brake": 1}],
        [lambda tick: None if tick % 10 else {"Ready": tick // 10 % 2, "Counter": tick // 10 % 16}],
        [lambda tick: None if tick % 60 else {"Ready": tick // 60 % 2}],
    ],
)
def test_tools_that_agree_or_have_numbers_and_one_that_changes_its_mind_are_no_conflict(tools):
    assert not any(conflicting for conflicting, _ in play(*tools))


def test_the_tool_that_is_left_after_a_conflict_must_ask_again():
    left = (every(10, 0, 400, Ready=1, Ignition=1), every(10, 410, 420), every(10, 430, Ready=1))
    seen = play(*left, every(10, 5, 100))
    assert set(seen[260:410]) == {(False, Inputs(ignition=True))}
    assert seen[430] == (False, Inputs(ready=True))


def test_merging_keeps_the_first_mode_and_an_empty_battery():
    several = Inputs(ready=True), Inputs(mode="charge_400", backup_soc=0.0), Inputs(mode="charge_800")
    assert merge(*several) == Inputs(ready=True, mode="charge_400", backup_soc=0.0)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"redy": True}, "Did you mean 'ready'"),
        ({"ready": "no"}, "true or false"),
        ({"mode": "charge400"}, "charge_400"),
        ({"backup_soc": 55}, "0 to 1"),
    ],
)
def test_mistaken_inputs(values, words):
    with pytest.raises(InputError, match=words):
        check_inputs(values)
