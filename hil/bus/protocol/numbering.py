"""Which of a rig's names go with the DBC's numbered signals and places. Both ends derive this."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hil.bus.protocol.codec import Layout, Values, layouts, snake_case
from hil.control.fault_table import FAULT_NAMES, row_of
from hil.control.faults import fault_key
from hil.rig.schema import Rig
from hil.rig.tables.can import CanTable

_UNLISTED = "?"


class Places:
    """A number for everything that can have a fault. Outputs come first, so that theirs stay small."""

    def __init__(self, rig: Rig) -> None:
        addresses = {sensor.address for sensor in rig.sensor.values() if sensor.wired}
        addresses |= {output.expander for output in rig.output.values() if output.expander}
        names = (
            "",
            *rig.output,
            *rig.sensor,
            *(f"0x{address:02X}" for address in sorted(addresses)),
            *(rig.staging.stage if rig.staging else ()),
            *rig.nodes,
            *rig.part,
        )
        self.names = dict(enumerate(dict.fromkeys(names)))
        self._numbers = {name.casefold(): number for number, name in self.names.items()}
        self._numbers |= {name: number for number, name in self.names.items()}

    def number(self, name: str) -> int | None:
        return self._numbers.get(name)

    def name(self, number: int | None) -> str:
        return _UNLISTED if number is None else self.names.get(number, _UNLISTED)

    def fault_entries(self, keys: Iterable[str]) -> Iterator[Values]:
        """Faults such as `welded:main_p+precharge` as entries of the Faults message."""
        for key in keys:
            name, _, place = key.partition(":")
            # A node's own name may have a plus in it.
            parts = [place] if place in self._numbers else place.split("+")
            # A device under test may report a code that has no name here.
            code = row.code if (row := row_of(name)) else int(name, 16)
            for position, part in enumerate(parts):
                yield {"code": code, "place": self.number(part), "joined": position > 0}

    def fault_keys(self, entries: Iterable[Mapping[str, Any]]) -> list[str]:
        """The reverse of `fault_entries`."""
        keys: list[str] = []
        for entry in entries:
            place = self.name(entry["place"])
            if entry["joined"] and keys:
                keys[-1] += f"+{place}"
            else:
                keys.append(fault_key(FAULT_NAMES.get(entry["code"], f"0x{entry['code']:04X}"), place))
        return keys


def switch_layout(rig: Rig) -> Layout:
    """Switches, keyed by the rig's outputs."""
    layout = layouts(rig.can)["Switches"]
    return layout.keyed(dict(zip(layout.fields, rig.output, strict=False)))


def reading_layouts(rig: Rig) -> list[Layout]:
    """The Readings messages that this rig needs, keyed by its sensors."""
    generic = [layout for name, layout in layouts(rig.can).items() if name.startswith("Readings")]
    sensors = dict(zip((key for layout in generic for key in layout.fields), rig.sensor, strict=False))
    return [keyed for layout in generic if (keyed := layout.keyed(sensors)).fields]


def status_layouts(table: CanTable | None = None) -> list[Layout]:
    """Each controller's message, keyed by trace columns: SequencerStatus.WaitS is `sequencer.wait_s`."""
    return [
        layout.keyed({key: f"{snake_case(name.removesuffix('Status'))}.{key}" for key in layout.fields})
        for name, layout in layouts(table).items()
        if name.endswith("Status")
    ]


def state_columns() -> list[str]:
    """The controllers' trace columns that change in steps, unlike measurements."""
    return [key for layout in status_layouts() for key, field in layout.fields.items() if field.is_state]


def health_layouts(table: CanTable | None = None) -> list[Layout]:
    return [layout for name, layout in layouts(table).items() if name.endswith("Health")]
