"""What nobody at the bench may miss: a held stop, an active fault and a live DC link."""

from collections.abc import Iterator
from typing import Literal, TypedDict

from hil.bus.protocol.codec import Values
from hil.control.fault_table import FAULTS, Severity
from hil.rig.schema import Rig
from hil.trace.rows import active_faults

# After these a contactor may conduct, whatever the readings say now.
_WELDS = ("welded", "weld_inconclusive", "external_missed_weld")
_STOP = "emergency_stop"
_TOUCH_SAFE_V = 60
# In these states the DC link is meant to be charged.
_CONNECTED = ("precharge", "main", "cooling", "standby")


class Banner(TypedDict):
    kind: Literal["stop", "fatal", "faults", "live"]
    tone: Literal["warn", "bad"]
    title: str
    text: str


def stop_banners(held_here: bool, applied: bool) -> Iterator[Banner]:
    """`applied` is whether the daemon is known to see a stop, from anyone."""
    if held_here and not applied:
        yield Banner(kind="stop", tone="bad", title="Stop not confirmed", text="Use the bench's own stop.")
    elif held_here:
        yield Banner(kind="stop", tone="bad", title="Emergency stop held", text="")
    elif applied:
        text = "By the bench's button or another client."
        yield Banner(kind="stop", tone="bad", title="Emergency stop held", text=text)


def rig_banners(rig: Rig, row: Values) -> Iterator[Banner]:
    names = {key: key.partition(":")[0] for key in active_faults(row) if key != _STOP}
    fatal = [key for key, name in names.items() if name in FAULTS and FAULTS[name].severity == Severity.FATAL]
    if fatal:
        text = FAULTS[names[fatal[0]]].meaning if len(fatal) == 1 else f"Also {', '.join(fatal[1:])}."
        yield Banner(kind="fatal", tone="bad", title=f"Fatal fault: {fatal[0]}", text=text)
    elif names:
        yield Banner(kind="faults", tone="warn", title="Active:", text=", ".join(names))
    yield from _live(rig, row, welded=any(name in _WELDS for name in names.values()))


def _live(rig: Rig, row: Values, welded: bool) -> Iterator[Banner]:
    if not (table := rig.sequencer):
        return
    readings = {name: row[name] for name in table.bus_sensors}
    volts = max((abs(each) for each in readings.values() if each is not None), default=0)
    # A 48 V link never passes the limit for touching, and is live all the same.
    sources_v = [part.volts for part in rig.part.values() if part.kind == "battery"]
    live_v = min(_TOUCH_SAFE_V, max(sources_v, default=2 * _TOUCH_SAFE_V) / 2)
    doubt = "A contactor may be welded." if welded else ""
    if volts > live_v:
        meant = row["sequencer.state"] in (*_CONNECTED, None) and not welded
        text = "" if meant else doubt or "It has not yet discharged."
        yield Banner(
            kind="live", tone="warn" if meant else "bad", title=f"DC link live: {volts:.0f} V", text=text
        )
    elif invalid := [name for name, value in readings.items() if value is None]:
        text = f"There is no reading from {', '.join(invalid)}."
        yield Banner(kind="live", tone="bad", title="Treat the DC link as live", text=text)
    elif welded:
        yield Banner(kind="live", tone="bad", title="Treat the DC link as live", text=doubt)
