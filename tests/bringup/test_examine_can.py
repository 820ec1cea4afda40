import can
import pytest

from hil.bringup import examine_can as checks
from hil.bringup.examine_can import examine_bus, examine_link, judge_ids
from hil.bus.protocol.codec import layouts
from hil.bus.protocol.frame import ERROR, EXTENDED, Frame
from hil.bus.transport import socketcan_link
from hil.rig.tables.can import CanTable

CAR = Frame(0x321, bytes(8))


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(checks, "_LISTEN_S", 0.5)


def test_can_is_judged_by_whether_a_frame_comes_back(request):
    table = CanTable(interface="virtual", channel=request.node.name)
    assert examine_bus(table, simulated=False)[0].result == "ok"
    assert examine_bus(table, simulated=True)[0].result == "skipped"
    assert "python-can has no" in examine_bus(CanTable(interface="sockcan"), simulated=False)[0].detail
    with can.Bus(interface="virtual", channel=table.channel) as alone:
        assert "no node acknowledges" in examine_link(CanTable(), alone).detail
    assert "cannot send" in examine_link(CanTable(), alone).detail


@pytest.mark.parametrize(
    ("flags", "heard", "result", "words"),
    [
        ("0x40081", [], "ok", "a frame was acknowledged"),
        ("0x81", [], "warning", "reports no acknowledgement"),
        ("0x81", [Frame(ERROR | 4, bytes(8))], "warning", "hears no node"),
        ("0x81", [CAR], "ok", "hears another node"),
    ],
)
def test_an_echo_is_an_acknowledgement_only_if_the_driver_gave_it(
    tmp_path, monkeypatch, flags, heard, result, words
):
    """The link's flags are as Linux shows them for an MCP2515, and for slcan."""
    (tmp_path / "can0").mkdir()
    (tmp_path / "can0/flags").write_text(f"{flags}\n")
    monkeypatch.setattr(socketcan_link, "LINKS", tmp_path)
    with can.Bus(interface="virtual", channel=tmp_path.name, receive_own_messages=True) as bus:
        finding = examine_link(CanTable(), bus, heard)
    assert (finding.result, words in finding.detail) == (result, True)


@pytest.mark.parametrize(
    ("offset", "frame", "fix"),
    [
        (0, Frame(0x0A0, b"\x01" + bytes(7)), "can.id_offset = 0x100"),
        (0, layouts()["SequencerStatus"].pack({}), "can.id_offset = 0x100"),
        (0x100, Frame(0x1C0, b"\x07"), "can.id_offset = 0x80"),
        (0, Frame(0x7E8, bytes(8)), "can.diag_response_id"),
        (0x100, Frame(0x0A0, bytes(8)), None),
        (0, Frame(0x0A0 | EXTENDED, bytes(8)), None),
        (0, Frame(0x7DF, bytes(8)), None),
        (0, layouts()["ExternalCommand"].pack({}), None),
    ],
)
def test_a_stranger_on_the_benchs_ids_is_named_with_the_key_that_moves_them(offset, frame, fix):
    finding = judge_ids(CanTable(id_offset=offset), [CAR, frame])
    assert finding.result == ("failed" if fix else "ok")
    assert not fix or (fix in finding.mend and f"0x{frame.id:03X}" in finding.detail)


def test_the_doctor_listens_to_the_bus_itself(request, monkeypatch):
    table = CanTable(interface="virtual", channel=request.node.name)
    with can.Bus(interface="virtual", channel=table.channel) as car:

        def opened_beside_a_car(*arguments, **options):
            bus = open_adapter(*arguments, **options)
            car.send(can.Message(arbitration_id=0x0B1, is_extended_id=False, data=bytes(8)))
            return bus

        open_adapter = checks.open_adapter
        monkeypatch.setattr(checks, "open_adapter", opened_beside_a_car)
        link, ids = examine_bus(table, simulated=False)
    assert (link.result, ids.result) == ("ok", "failed")
    assert "0x0B1 (Switches)" in ids.detail
