"""What a client knows of the daemon, put together from its cyclic messages. No I/O and no clock."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

from hil.bus.protocol.codec import Layout, Values, layouts
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.numbering import Places, health_layouts, reading_layouts, status_layouts, switch_layout
from hil.bus.protocol.requests import inputs_from
from hil.rig.inputs import NOTHING
from hil.rig.schema import Rig


class Mirror:
    def __init__(self, rig: Rig) -> None:
        # The trace's columns, in its order.
        self.columns: Values = {**dict.fromkeys(rig.sensor), **dict.fromkeys(rig.output, 0), "faults": ""}
        self.inputs = NOTHING
        self.injected: dict[str, str] = {}
        self.stored = False
        self.info: Values = {}
        # Replaced whole, so that another thread may read it.
        self.health: Values = {}
        # Between two DaemonInfo frames every other message has been sent.
        self.cycles = 0
        self._places = Places(rig)
        self._lists: dict[str, list[Values]] = {}
        named = layouts(rig.can)
        columns = (switch_layout(rig), *reading_layouts(rig), *status_layouts(rig.can))
        readers: list[tuple[Layout, Callable[[Values], Any]]] = [
            *((layout, self.columns.update) for layout in columns),
            *((layout, self._health) for layout in health_layouts(rig.can)),
            (named["Faults"], partial(self._list, "Faults", self._faults)),
            (named["Injected"], partial(self._list, "Injected", self._injected)),
            (named["AppliedInputs"], self._inputs),
            (named["Truth"], self._truth),
            (named["DaemonInfo"], self._info),
        ]
        self._readers = {layout.id: (layout, reader) for layout, reader in readers}

    def receive(self, frame: Frame) -> bool:
        """False, with nothing changed, unless it is a cyclic message with a right CRC."""
        if frame.id not in self._readers:
            return False
        layout, reader = self._readers[frame.id]
        if layout.intact(frame.data):
            with contextlib.suppress(ValueError):
                reader(layout.unpack(frame.data))
                return True
        return False

    def _list(self, name: str, whole: Callable[[list[Values]], None], entry: Values) -> None:
        """Gather a list's entries. One that has lost a frame is passed over, since it comes again."""
        entries = self._lists.pop(name, []) if entry["index"] else []
        if entry["index"] == len(entries):
            entries.append(entry)
            if len(entries) >= entry["total"]:
                whole(entries)
            else:
                self._lists[name] = entries

    def _faults(self, entries: list[Values]) -> None:
        self.columns["faults"] = "|".join(self._places.fault_keys(each for each in entries if each["total"]))
        self.stored = bool(entries[-1]["stored"])

    def _injected(self, entries: list[Values]) -> None:
        self.injected = {self._places.name(each["place"]): each["fault"] for each in entries if each["total"]}

    def _inputs(self, values: Values) -> None:
        self.inputs = inputs_from(values)

    def _truth(self, values: Values) -> None:
        self.columns[f"{self._places.name(values['place'])}.{values['quantity']}"] = values["value"]

    def _health(self, values: Values) -> None:
        self.health = self.health | values

    def _info(self, values: Values) -> None:
        self.info = values
        self.cycles += 1
