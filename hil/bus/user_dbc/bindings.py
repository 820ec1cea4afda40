"""A rig's `[dbc]` table, held against the file that it names. No I/O once it is built, and no clock."""

from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from cantools.database import Message

from hil.bus.protocol.frame import Frame
from hil.bus.protocol.numbering import Places, status_layouts
from hil.bus.user_dbc.file import DbcFile
from hil.bus.user_dbc.message import Received, Sent
from hil.bus.user_dbc.signal import FLAG, NUMBER
from hil.control.fault_table import FAULTS
from hil.errors import InputError, suggest
from hil.rig.dut import handed_over
from hil.rig.inputs import FLAGS, MODES
from hil.rig.schema import Rig
from hil.rig.tables.user_dbc import ReceivedMessage, SentMessage

FAULT_PREFIX = "faults."
AUX_SUFFIX = ".aux"

_INPUTS: dict[str, Collection[str]] = dict.fromkeys(FLAGS, FLAG) | {"mode": MODES, "backup_soc": NUMBER}


def _message(file: DbcFile, name: str, table: SentMessage | ReceivedMessage) -> Message:
    """A flaw in a signal that the table does not name is only a warning."""
    constants = table.constant if isinstance(table, SentMessage) else {}
    used = [*table.bind, *constants, table.counter, table.checksum and table.checksum.signal]
    return file.message(name, [each for each in used if isinstance(each, str)])


class Foreign:
    """`columns` are the rig's status columns; `theirs` are the outputs and columns of a device under test."""

    def __init__(self, rig: Rig, columns: Collection[str], theirs: Collection[str]) -> None:
        assert rig.dbc is not None
        self._rig = rig
        self._theirs = theirs
        fields = {key: field for layout in status_layouts() for key, field in layout.fields.items()}
        self._words: dict[str, Collection[str]] = {
            **_INPUTS,
            **dict.fromkeys(rig.sensor, NUMBER),
            **dict.fromkeys(rig.output, FLAG),
            **{f"{name}{AUX_SUFFIX}": FLAG for name, output in rig.output.items() if output.aux},
            **{column: tuple(fields[column].choices) for column in columns if column in fields},
        }
        file = DbcFile(Path(rig.dbc.file))
        self.sent = [
            Sent(f"dbc.send.{name}", table, _message(file, name, table), self._words_of)
            for name, table in rig.dbc.send.items()
        ]
        self._taken: dict[str, str] = {}
        self.received = [self._receiver(file, name, table) for name, table in rig.dbc.receive.items()]
        self._by_id = {each.id: each for each in self.received if each.route is None}
        # A message from one address comes before the same one from any.
        routes = [(each.route, each) for each in self.received if each.route]
        self._by_pgn = sorted(routes, key=lambda pair: pair[0].is_open)
        # Those that carry the device's commands.
        self.commanding = [each for each in self.received if any(b.name in rig.output for b in each.bound)]
        self._check_ids(file)
        self._check_received()
        self.warnings = [*file.warnings, *self._unused_clashes(file), *self._slow_commands()]

    def _receiver(self, file: DbcFile, name: str, table: ReceivedMessage) -> Received:
        message, words_of = _message(file, name, table), partial(self._words_of, taken=True)
        return Received(f"dbc.receive.{name}", table, message, words_of, file.is_j1939(message))

    def message_for(self, frame_id: int) -> Received | None:
        by_pgn = (message for route, message in self._by_pgn if route.takes(frame_id))
        return self._by_id.get(frame_id) or next(by_pgn, None)

    def values(self, now_s: float) -> dict[str, tuple[Any, float]]:
        """By name, what has been received and has not lapsed, with when it came."""
        return {
            name: latest
            for message in self.received
            for name, latest in message.latest.items()
            if now_s - latest[1] < message.timeout_s or name in self._rig.output
        }

    @property
    def taken(self) -> Collection[str]:
        """The names that are bound in received messages."""
        return self._taken.keys()

    def _words_of(self, key: str, name: str, taken: bool = False) -> Collection[str]:
        if name.startswith(FAULT_PREFIX):
            self._check_fault(key, name.removeprefix(FAULT_PREFIX))
        elif name not in self._words:
            raise InputError(key, f"the rig has no value {name!r}", suggest(name, self._words))
        if taken:
            self._check_taken(key, name)
        return self._words.get(name, FLAG)

    def _check_fault(self, key: str, fault: str) -> None:
        name, _, place = fault.partition(":")
        if name not in FAULTS:
            raise InputError(key, f"there is no fault {name!r}", suggest(name, FAULTS))
        if place not in (places := Places(self._rig).names.values()):
            raise InputError(key, f"there is no place {place!r}", suggest(place, filter(None, places)))

    def _check_taken(self, key: str, name: str) -> None:
        rig = self._rig
        if (other := self._taken.setdefault(name, key)) != key:
            raise InputError(key, f"{name} already comes from {other}", "Remove one.")
        table = rig.sequencer if "sequencer" in handed_over(rig) else None
        if table and name in (table.battery_sensor, *table.bus_sensors):
            mend = "Leave it on the bench's ADC."
            raise InputError(key, f"the interlock guards the device under test by {name}", mend)
        own = name in self._theirs or (name.startswith(FAULT_PREFIX) and rig.external)
        if not own and name not in _INPUTS and name not in rig.sensor:
            mend = "Send it instead, or hand its controller to a device under test with [external]."
            raise InputError(key, f"{name} is the bench's own", mend)

    def _check_ids(self, file: DbcFile) -> None:
        # A rig that needs no `cranking` may bind a message on that id, which then is the user's.
        ours = {number: name for name, number in self._rig.can.ids.items() if name != "ExtraRequest"}
        owners: dict[int, str] = {}
        for message in (*self.sent, *self.received):
            has_id = f"{message.name} has the id 0x{Frame(message.id, b'').id_text}"
            if name := ours.get(message.id):
                fix = self._rig.can.fix_for_clash(name, file.ids.values())
                raise InputError(message.key, f"{has_id}, as has the bench's own {name}", fix)
            if (owner := owners.setdefault(message.id, message.key)) != message.key:
                raise InputError(message.key, f"{has_id}, as has {owner}", "Bind only one of them.")

    def _unused_clashes(self, file: DbcFile) -> Iterator[str]:
        ours = {number: name for name, number in self._rig.can.ids.items()}
        for name, frame_id in file.ids.items():
            if own := ours.get(frame_id):
                fix = self._rig.can.fix_for_clash(own, file.ids.values())
                yield f"{file.path}: {name} has the id 0x{frame_id:03X} of the bench's own {own}. {fix}"

    def _slow_commands(self) -> Iterator[str]:
        for message in self.commanding:
            assert self._rig.external is not None
            if message.cycle_s >= (timeout_s := self._rig.external.timeout_s):
                yield (
                    f"{message.key}: comes every {message.cycle_s:g} s, but the bench opens after "
                    f"{timeout_s:g} s without a command. Set external.timeout_s to {3 * message.cycle_s:g}."
                )

    def _check_received(self) -> None:
        rig = self._rig
        for message in self.commanding:
            if not message.may_command:
                cause = "carries commands, so it needs a counter and a checksum"
                fix = "Name both; or set `unprotected = true`, and a stuck or corrupt frame will be obeyed."
                raise InputError(message.key, cause, fix)
        for message in self.received:
            for name in (bound.name for bound in message.bound if bound.name in rig.sensor):
                if 2 * message.cycle_s > rig.max_age_s(name):
                    cause = f"comes every {message.cycle_s:g} s, so {name} would keep going stale"
                    raise InputError(
                        message.key, cause, f"Set sensor.{name}.rate_hz to {1 / message.cycle_s:g}."
                    )
