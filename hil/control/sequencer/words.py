"""The sequencer's state and the weld verdict, in words."""

from collections.abc import Iterator

from hil.control.spec import Columns, Sentence
from hil.rig.schema import Rig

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


def waiting_words(waiting: str) -> str:
    """What the sequencer waits for, to follow "The sequencer is"."""
    return _WAITING.get(waiting, f"waiting for the {waiting.replace('_', ' ')}")


def sentences(rig: Rig, row: Columns) -> Iterator[Sentence]:
    assert rig.sequencer is not None
    waiting, left_s = row["sequencer.waiting"], row["sequencer.wait_s"]
    done = "unknown" if row["sequencer.count"] is None else row["sequencer.count"]
    count = f"count {done} of {rig.sequencer.count_limit}"
    words = [count] if waiting == "count" else [waiting_words(waiting or "device to report"), count]
    if left_s is not None:
        words.append(f"{left_s:.0f} s left")
    if rig.staging and row["sequencer.stage"]:
        words.append(f"stage {row['sequencer.stage']}")
    yield Sentence("Sequencer", row["sequencer.state"], ", ".join(map(str, words)))
    if rig.weld:
        yield Sentence("Weld check", row["weld.verdict"], _WELD.get(row["weld.verdict"], ""))
