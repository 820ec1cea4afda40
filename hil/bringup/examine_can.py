"""The doctor's checks of the CAN bus: that frames get through, and that no stranger uses the bench's ids."""

import time
from collections.abc import Iterator, Sequence

import can

from hil.bringup.findings import Finding, failed
from hil.bus.protocol.codec import load_database
from hil.bus.protocol.e2e import is_sealed
from hil.bus.protocol.frame import ERROR, MAX_STANDARD_ID, Frame
from hil.bus.transport.adapter import open_adapter, to_frame, to_message
from hil.bus.transport.socketcan_link import echoes_unsent_frames
from hil.errors import HilError
from hil.rig.tables.can import EMBEDDED, CanTable

# The lowest priority and no data, so that it can disturb nothing.
_PROBE = Frame(MAX_STANDARD_ID, b"")
_ECHO_S = 0.5
# Few of a car's messages come less often than once a second.
_LISTEN_S = 1.5


def examine_bus(table: CanTable, simulated: bool) -> list[Finding]:
    """With no daemon running. The link's finding comes first."""
    if not table.uses_adapter(simulated):
        return [Finding("can", "skipped", "the bus is embedded in the daemon")]
    options = table.options | {"receive_own_messages": True}
    try:
        with open_adapter(table.interface, table.channel, table.bitrate, **options) as bus:
            heard = list(_listen(bus, _LISTEN_S))
            return [examine_link(table, bus, heard), judge_ids(table, heard)]
    except HilError as error:
        return [failed("can", error)]
    except (can.CanError, OSError) as error:
        return [_unusable(table, "be read", error)]


def _unusable(table: CanTable, doing: str, error: Exception) -> Finding:
    fix = f"Bring the link up at {table.bitrate} bit/s. A full queue means that no node acknowledges."
    return Finding("can", "failed", f"{table.channel} cannot {doing} ({error})", fix)


def _listen(bus: can.BusABC, seconds: float) -> Iterator[Frame]:
    end_s = time.monotonic() + seconds
    while (left_s := end_s - time.monotonic()) > 0 and (message := bus.recv(left_s)) is not None:
        yield to_frame(message)


def examine_link(table: CanTable, bus: can.BusABC, heard: Sequence[Frame] = ()) -> Finding:
    """Most adapters give a frame back only once another node has acknowledged it. `heard` came before."""
    errors, echoed = 0, False
    try:
        bus.send(to_message(_PROBE), _ECHO_S)
        for frame in _listen(bus, _ECHO_S):
            errors += bool(frame.id & ERROR)
            if echoed := frame.id == _PROBE.id:
                break
    except (can.CanError, OSError) as error:
        return _unusable(table, "send", error)
    socketcan = table.interface == "socketcan"
    reports = not echoes_unsent_frames(table.channel) if socketcan else echoed
    if echoed and reports:
        return Finding("can", "ok", f"{table.channel} is up, and a frame was acknowledged")
    fix = (
        f"Check that another node is on at {table.bitrate} bit/s, and for 60 Ω between CAN H and L. "
        f'With no other node, set can.interface = "{EMBEDDED}".'
    )
    if reports or errors:
        return Finding(
            "can", "failed", f"no node acknowledges on {table.channel} ({errors} error frames)", fix
        )
    if any(not frame.id & ERROR for frame in heard):
        return Finding(
            "can", "ok", f"{table.channel} hears another node, though it reports no acknowledgement"
        )
    return Finding("can", "warning", f"{table.channel} hears no node, and reports no acknowledgement", fix)


def judge_ids(table: CanTable, heard: Sequence[Frame]) -> Finding:
    """A client or a device under test is known by the bench's CRC. Any other sender is a stranger."""
    # Every ECU shares the functional id.
    ours = {each.frame_id: each for each in load_database(table).messages if each.name != "DiagFunctional"}
    on_ours = (frame for frame in heard if frame.id in ours)
    strangers = {each.id for each in on_ours if ours[each.id].senders == ["Daemon"] or not is_sealed(each)}
    if not strangers:
        return Finding(
            "can ids", "ok", f"none of {len(heard)} frames heard is a stranger's on the bench's ids"
        )
    listed = ", ".join(f"0x{number:03X} ({ours[number].name})" for number in sorted(strangers))
    taken = {frame.id for frame in heard}
    fixes = dict.fromkeys(table.fix_for_clash(ours[number].name, taken) for number in sorted(strangers))
    fix = f"{' '.join(fixes)} If a tool of yours sends these to the bench, stop it for this check."
    return Finding("can ids", "failed", f"another node sends on the bench's ids: {listed}", fix)
