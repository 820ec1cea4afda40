"""The one declaration of a controller, from which the rest of the bench learns of it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hil.control.fault_table import PLUG_IN_CODES, FaultRow, add_rows
from hil.control.faults import Faults
from hil.control.snapshot import Controller, Record
from hil.control.status_message import SNAKE_CASE, StatusMessage
from hil.rig.inputs import FLAGS
from hil.rig.registry import Declaration, registry
from hil.rig.schema import Rig
from hil.validation import Table

# A row of the trace, by column.
Columns = Mapping[str, Any]


class Sentence(NamedTuple):
    """A line of the dashboard's list of controllers."""

    title: str
    """Such as `Regulator`."""
    state: str
    """The value of its `state` column."""
    words: str
    """What that state means now."""


@dataclass(frozen=True, kw_only=True)
class ControllerSpec(Declaration[Rig]):
    """All that the bench knows of a controller. A `hil.controllers` entry point names one."""

    build: Callable[[Rig, Faults, Record | None], Controller]
    """Makes the controller from the rig, the shared faults, and what it last gave to `remember`."""
    sentences: Callable[[Rig, Columns], Iterable[Sentence]]
    """Its state in words, from a row of the trace. Any of its columns may be None."""
    inputs: tuple[str, ...] = ()
    """The flags of `Inputs` that it reads, for which the dashboard shows a switch."""
    narrated: tuple[str, ...] = ()
    """Its columns, besides the state, whose changes `hil watch` tells."""
    steps_on_comparator: bool = False
    """It also steps between ticks, at the edge of the `comparator` input."""
    faults: tuple[FaultRow, ...] = ()
    """A plug-in's rows of the fault table, each named `<name>.<fault>`, with codes from 0x3000 to 0x33FF."""
    status: StatusMessage | None = None
    """A plug-in's trace columns and their CAN message. Those of a built-in controller are in the DBC."""

    @property
    def status_name(self) -> str:
        """`BatteryGuardStatus` for `battery_guard`."""
        return f"{''.join(map(str.capitalize, self.name.split('_')))}Status"

    @property
    def message_ids(self) -> Mapping[str, int]:
        return {self.status_name: self.status.id} if self.status else {}

    def claims(self) -> Iterator[str]:
        for key, schema in self.tables.items():
            yield f"the table [{key}]"
            yield f"the schema {schema.__module__}.{schema.__qualname__}"
        yield from (f"the fault code 0x{row.code:04X}" for row in self.faults)
        yield from (f"the CAN id 0x{number:03X}" for number in self.message_ids.values())

    def flaws(self) -> Iterator[str]:
        yield from self._table_flaws()
        yield from self._fault_flaws()
        yield from (f"there is no input {name!r}" for name in self.inputs if name not in FLAGS)
        if self.status is None:
            yield "it has no status message"
        else:
            yield from self.status.flaws()

    def install(self) -> None:
        add_rows(self.faults)

    def _table_flaws(self) -> Iterator[str]:
        if self.name not in self.tables:
            yield f"it has no table called {self.name!r}"
        for key, schema in self.tables.items():
            if not re.fullmatch(SNAKE_CASE, key):
                yield f"the name {key!r} is not lower-case words joined by underscores"
            if key in Rig.model_fields or hasattr(Rig, key):
                yield f"the name {key!r} is the rig's own"
            if not (isinstance(schema, type) and issubclass(schema, Table)):
                yield f"the schema of [{key}] is no subclass of hil.Table"
        if len(set(self.tables.values())) < len(self.tables):
            yield "two of its tables have the same schema"

    def _fault_flaws(self) -> Iterator[str]:
        codes = f"0x{PLUG_IN_CODES[0]:04X} to 0x{PLUG_IN_CODES[-1]:04X}"
        for row in self.faults:
            if not re.fullmatch(rf"{re.escape(self.name)}\.{SNAKE_CASE}", row.name):
                yield f"the fault {row.name!r} is not named like '{self.name}.too_hot'"
            if row.code not in PLUG_IN_CODES:
                yield f"the code of {row.name} is not among those for plug-ins, {codes}"
        for what in ("name", "code"):
            if len({getattr(row, what) for row in self.faults}) < len(self.faults):
                yield f"two of its faults have the same {what}"


def installed_specs() -> list[ControllerSpec]:
    """In the order in which their controllers step."""
    return [each for each in registry().controllers.values() if isinstance(each, ControllerSpec)]


def specs_of(rig: Rig) -> list[ControllerSpec]:
    """Those whose controllers the rig has."""
    return [each for each in installed_specs() if each.name in rig.controllers]
