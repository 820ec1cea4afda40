"""The doctor's checks of the CAN link, and of how punctual this machine is."""

import asyncio
import statistics
import time

import can

from hil.bringup.findings import Finding, failed
from hil.bus.protocol.frame import MAX_STANDARD_ID, Frame
from hil.bus.transport.adapter import open_adapter, to_message
from hil.errors import HilError
from hil.rig.schema import Rig
from hil.rig.tables.can import EMBEDDED, CanTable
from hil.service.ticker import Ticker

# The lowest priority and no data, so that it can disturb nothing.
_PROBE = Frame(MAX_STANDARD_ID, b"")
_ECHO_S = 0.5
_TICKING_S = 1.0


def examine_can(table: CanTable, simulated: bool) -> Finding:
    if table.interface == EMBEDDED or (simulated and not table.use_in_sim):
        return Finding("can", "skipped", "the bus is embedded in the daemon")
    options = table.options | {"receive_own_messages": True}
    try:
        with open_adapter(table.interface, table.channel, table.bitrate, **options) as bus:
            return examine_link(table, bus)
    except HilError as error:
        return failed("can", error)


def examine_link(table: CanTable, bus: can.BusABC) -> Finding:
    """An adapter gives a frame back only once another node has acknowledged it."""
    errors, deadline_s = 0, time.monotonic() + _ECHO_S
    try:
        bus.send(to_message(_PROBE), _ECHO_S)
        while (left_s := deadline_s - time.monotonic()) > 0 and (message := bus.recv(left_s)) is not None:
            errors += message.is_error_frame
            if not message.is_error_frame and message.arbitration_id == _PROBE.id:
                return Finding("can", "ok", f"{table.channel} is up, and a frame was acknowledged")
    except (can.CanError, OSError) as error:
        mend = f"Bring the link up at {table.bitrate} bit/s. A full queue means that no node acknowledges."
        return Finding("can", "failed", f"{table.channel} cannot send ({error})", mend)
    mend = (
        f"Check that another node is on at {table.bitrate} bit/s, and for 60 Ω between CAN H and L. "
        f'With no other node, set can.interface = "{EMBEDDED}".'
    )
    if table.interface != "socketcan" and not errors:
        return Finding("can", "warning", "no acknowledgement was seen; not every adapter reports one", mend)
    return Finding("can", "failed", f"no node acknowledges on {table.channel} ({errors} error frames)", mend)


def examine_tick(rig: Rig) -> Finding:
    ticker, late_s = Ticker(rig.rate_hz), list[float]()

    async def run() -> None:
        with ticker.running(lambda _, each_s: late_s.append(each_s)):
            await asyncio.sleep(_TICKING_S)

    asyncio.run(run())
    return judge_ticks(rig, late_s or [_TICKING_S])


def judge_ticks(rig: Rig, late_s: list[float]) -> Finding:
    median_s, worst_s = statistics.median(late_s), max(late_s)
    detail = (
        f"at {rig.rate_hz:g} Hz it is {median_s * 1000:.2f} ms late (median), {worst_s * 1000:.2f} at worst"
    )
    mend = "Stop other programs, lower rate_hz, or run it as the service, which has real-time priority."
    if median_s > rig.period_s / 2 or worst_s > rig.daemon.stall_s:
        return Finding("tick", "failed", detail, mend)
    if worst_s > rig.period_s:
        return Finding("tick", "warning", f"{detail}, so ticks were skipped", mend)
    return Finding("tick", "ok", detail)
