"""Each controller's state as a sentence."""

from collections.abc import Iterator

from hil.bus.protocol.codec import Values
from hil.control.fault_table import FAULTS, Reaction
from hil.rig.schema import Rig
from hil.trace.rows import active_faults

_WAITING = {
    "nothing": "connected",
    "request": "waiting for a request",
    "resistor": "waiting for the precharge resistor to cool",
    "count": "resting the precharge resistor, since its count is at the limit",
    "readings": "waiting for valid readings",
    "relays": "waiting for the relays to move",
    "links": "waiting for the battery's links",
    "bus": "waiting for the bus to reach the battery",
    "weld_check": "testing the contactors for a weld",
    "low_current": "waiting for the current to fall",
    "discharge": "discharging the bus",
    "inlet": "checking the inlet",
    "request_drop": "waiting for the request to drop",
    "pause": "pausing before another try",
    "faults": "held by a fault",
}
_WELD = {
    "none": "no verdict yet",
    "open": "the contactors were seen to open",
    "welded": "a contactor did not open; treat the bus as live",
    "inconclusive": "the contactors could not be shown to be open",
}
_FAILOVER = {
    "normal": "both systems are tied",
    "isolating": "the tie is open; waiting to see which system recovers",
    "on_backup": "system 1 is down; the backup feeds the loads",
    "locating": "trying the feeds one at a time",
    "on_primary": "the fault is cut off; running from system 1",
    "cross_feed": "the generator is lost; the backup feeds system 1",
    "failed": "both systems have failed; waiting for a repair and a clear",
}


def waiting_words(waiting: str) -> str:
    """What the sequencer waits for, to follow "The sequencer is"."""
    return _WAITING.get(waiting, f"waiting for the {waiting.replace('_', ' ')}")


def sentences(rig: Rig, row: Values) -> Iterator[tuple[str, str, str]]:
    """For each controller: its name, its state, and what that means now."""
    if rig.sequencer:
        waiting, left_s = row["sequencer.waiting"], row["sequencer.wait_s"]
        done = "unknown" if row["sequencer.count"] is None else row["sequencer.count"]
        count = f"count {done} of {rig.sequencer.count_limit}"
        words = [count] if waiting == "count" else [waiting_words(waiting or "device to report"), count]
        if left_s is not None:
            words.append(f"{left_s:.0f} s left")
        if rig.staging and row["sequencer.stage"]:
            words.append(f"stage {row['sequencer.stage']}")
        yield "Sequencer", row["sequencer.state"], ", ".join(map(str, words))
    if rig.weld:
        yield "Weld check", row["weld.verdict"], _WELD.get(row["weld.verdict"], "")
    if rig.regulator:
        state, target_v = row["regulator.state"], row["regulator.target_v"]
        aim = f"aiming at {target_v:.2f} V" if target_v else "waiting for the ignition"
        yield "Regulator", state, f"the field is cut; {aim}" if state == "cut" else aim
    if rig.failover:
        state, soc = row["failover.state"], row["failover.backup_soc"]
        backup = "unknown" if soc is None else f"{soc:.0%}"
        autonomy = "autonomy" if row["failover.autonomy"] else "no autonomy"
        doing = "a stop holds its switches open" if _stopped(row) else _FAILOVER.get(state, "")
        yield "Failover", state, f"{doing}; backup {backup}, {autonomy}"


def _stopped(row: Values) -> bool:
    """The failover keeps its state through a stop, although none of its switches is closed."""
    faults = (FAULTS.get(key.partition(":")[0]) for key in active_faults(row))
    return any(fault and fault.reaction == Reaction.STOP for fault in faults)
