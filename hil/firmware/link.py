"""What a device under test says in the bench's own messages. No I/O and no clock."""

from collections.abc import Iterator
from functools import lru_cache

from hil.bus.protocol.codec import Layout, Values, layouts
from hil.bus.protocol.e2e import Guard
from hil.bus.protocol.numbering import Places, status_layouts
from hil.control.fault_table import FAULT_NAMES, FAULTS
from hil.control.snapshot import Report, Status
from hil.rig.schema import Rig

# Status is sent once a cycle, and lapses when this many have been missed.
_CYCLES_MISSED = 3
_OWN_CODE = FAULTS["external_fault"].code


def to_mask(rig: Rig, outputs: frozenset[str]) -> int:
    return sum(1 << bit for bit, name in enumerate(rig.output) if name in outputs)


def _status_layouts(rig: Rig) -> Iterator[Layout]:
    """Keyed by trace columns: ExternalWeld has the signals of WeldStatus. A plug-in has no such message."""
    for ours in status_layouts():
        columns = {column.partition(".")[2]: column for column in ours.fields}
        if theirs := layouts(rig.can).get(f"External{ours.name.removesuffix('Status')}"):
            yield theirs.keyed(columns)


class Link:
    def __init__(self, rig: Rig) -> None:
        assert rig.external is not None
        self._timeout_s = rig.external.timeout_s
        self._places = Places(rig)
        named = layouts(rig.can)
        self._command, self._faults = named["ExternalCommand"], named["ExternalFaults"]
        self._layouts = {each.id: each for each in (self._command, self._faults, *_status_layouts(rig))}
        self.ids = frozenset(self._layouts)
        # A device repeats itself, but for its counters.
        self._unpack = lru_cache(maxsize=256)(lambda frame_id, data: self._layouts[frame_id].unpack(data))
        self._outputs = lru_cache(
            lambda mask: frozenset(n for bit, n in enumerate(rig.output) if mask >> bit & 1)
        )
        self.forget()

    def forget(self) -> None:
        self._guards = {frame_id: Guard(layout) for frame_id, layout in self._layouts.items()}
        self._on: frozenset[str] = frozenset()
        self._heard_s: dict[int, float] = {}
        self._status: dict[int, Status] = {}
        self._entries: list[Values] = []
        self._listed: tuple[str, ...] = ()

    def receive(self, frame_id: int, data: bytes, now_s: float) -> None:
        """Raises `ValueError` for a value out of range."""
        if not self._guards[frame_id].passes(data):
            return
        values = self._unpack(frame_id, data)
        self._heard_s[frame_id] = now_s
        if frame_id == self._command.id:
            self._on = self._outputs(int(values["outputs"]))
        elif frame_id == self._faults.id:
            self._list(values)
        else:
            self._status[frame_id] = values

    def _list(self, entry: Values) -> None:
        """A list counts once all of its entries have come, in order."""
        if entry["index"] == 0:
            self._entries = []
        if entry["index"] != len(self._entries):
            return
        self._entries.append(entry)
        if len(self._entries) >= entry["total"]:
            unknown = {"code": _OWN_CODE, "place": 0, "joined": False}
            entries = (
                each if each["code"] in FAULT_NAMES else unknown for each in self._entries[: entry["total"]]
            )
            self._listed = tuple(dict.fromkeys(self._places.fault_keys(entries)))

    def report(self, now_s: float) -> Report:
        status: Status = {}
        for frame_id, values in self._status.items():
            if self._is_fresh(frame_id, now_s):
                status |= values
        faults = self._listed if self._listed and self._is_fresh(self._faults.id, now_s) else ()
        command_id = self._command.id
        return Report(
            self._on, self._heard_s.get(command_id), status, faults, self._guards[command_id].refused
        )

    def _is_fresh(self, frame_id: int, now_s: float) -> bool:
        return (
            now_s - self._heard_s[frame_id]
            < self._timeout_s + _CYCLES_MISSED * self._layouts[frame_id].cycle_s
        )
