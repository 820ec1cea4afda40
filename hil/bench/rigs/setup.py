"""Bringing a running rig to where a test starts, and turning it off afterwards, with notes for the report.

Off means: no request and no injection from this client, and every high-voltage contactor open. A 12 V
failover keeps its loads supplied, as it does at rest.
"""

import math
from collections.abc import Callable

from hil.bench.rigs.base import UnsupportedError
from hil.bus.client import Client
from hil.bus.protocol.codec import Values
from hil.control.sequencer import State
from hil.control.sequencer.planning.plan import plan_for
from hil.errors import HardwareError, HilError
from hil.rig.inputs import NOTHING, input_values
from hil.trace.rows import time_of

# An ordinary opening, with its weld check, gets this long before the emergency stop is used.
_OPENING_S = 3
# Every message has been sent again by then.
_SETTLE_S = 0.25
_MOST_DISCHARGE_S = 120
_DISCHARGE_LOOK_S = 2
# A bus that falls by less than this share between two looks is as low as it will get.
_LEAST_FALL = 0.01


def prepare(client: Client, notes: list[str]) -> None:
    """A simulation starts afresh. Hardware is opened, cleared of faults, and given time to discharge."""
    if not _open(client, notes):
        raise HardwareError(str(client.endpoint), _why_on(client), "End whatever else is asking it to run.")
    if client.simulated:
        client.reset()
    else:
        if stored := [trouble.key for trouble in client.troubles()]:
            notes.append(f"Faults cleared before the test: {', '.join(stored)}.")
        client.clear_faults()
        _discharge(client, notes)
    _pause(client, _SETTLE_S)
    others = [*_asked(client), *(f"{fault} on {part}" for part, fault in client.injected.items())]
    if others:
        notes.append(f"Held by a pin or another client at the start: {', '.join(others)}.")
    if client.row["faults"]:
        notes.append(f"Faults active at the start: {client.row['faults']}.")
    if (table := client.rig.sequencer) and client.row["sequencer.count"] >= table.count_limit:
        raise UnsupportedError("the precharge count is at its limit, and the resistor must cool first")


def turn_off(client: Client, notes: list[str]) -> bool:
    """Whether the rig was seen to be off."""
    try:
        client.release()
        _pause(client, _SETTLE_S)
        if _open(client, notes):
            notes.append("The rig was left off.")
            return True
        cause = _why_on(client)
    except HilError as error:
        cause = f"{error.cause}. This test's requests and injections lapse by themselves"
    notes.append(f"The rig was NOT seen to be off: {cause}.")
    return False


def _open(client: Client, notes: list[str]) -> bool:
    if not client.rig.sequencer:
        return True
    contactors = plan_for(client.rig).contactors

    def is_open(row: Values) -> bool:
        # A device under test need not report a state.
        return row["sequencer.state"] in (State.OFF, State.FAULT, None) and not any(
            row[name] for name in contactors
        )

    if _comes(client, is_open, _OPENING_S):
        return True
    notes.append(f"The rig stayed in {client.row['sequencer.state']}, so the emergency stop was used.")
    client.set(emergency_stop=True)
    stopped = _comes(client, is_open, _OPENING_S)
    client.release()
    return stopped and not _comes(client, lambda row: not is_open(row), _SETTLE_S)


def _discharge(client: Client, notes: list[str]) -> None:
    table = client.rig.sequencer
    if table is None:
        return

    sensors, low_v = table.bus_sensors, plan_for(client.rig).max_gap_v
    bus_v = math.inf

    def is_low(row: Values) -> bool:
        nonlocal bus_v
        if all(row[name] is not None for name in sensors):
            bus_v = max(abs(row[name]) for name in sensors)
        return bus_v <= low_v

    for _ in range(_MOST_DISCHARGE_S // _DISCHARGE_LOOK_S):
        before_v = bus_v
        if _comes(client, is_low, _DISCHARGE_LOOK_S):
            return
        if bus_v >= before_v * (1 - _LEAST_FALL):
            break
    found = "could not be read" if bus_v == math.inf else f"was still at {bus_v:.0f} V"
    notes.append(f"The bus {found} at the start.")


def _asked(client: Client) -> list[str]:
    return [name for name, value in input_values(client.inputs).items() if value != getattr(NOTHING, name)]


def _why_on(client: Client) -> str:
    asked = ", ".join(_asked(client)) or "nothing"
    return f"the rig stays in {client.row['sequencer.state']}, and is asked for {asked}"


def _pause(client: Client, seconds: float) -> None:
    """By the daemon's time, so that it has really ticked."""
    end_s = time_of(client.row) + seconds
    _comes(client, lambda row: time_of(row) >= end_s, seconds + _OPENING_S)


def _comes(client: Client, holds: Callable[[Values], bool], within_s: float) -> bool:
    try:
        client.wait_for(holds, within_s)
    except TimeoutError:
        return False
    return True
