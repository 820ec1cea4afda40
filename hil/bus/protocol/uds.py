"""UDS (ISO 14229-1): a request's bytes in, a response's out. No I/O and no clock."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from importlib.metadata import version
from typing import Any

from hil.bus.protocol.codec import Layout
from hil.bus.protocol.host import Host
from hil.bus.protocol.numbering import Places, reading_layouts, status_layouts, switch_layout
from hil.control.fault_table import FAULT_NAMES
from hil.control.faults import Trouble
from hil.rig.schema import Rig


class Nrc(IntEnum):
    SERVICE_NOT_SUPPORTED = 0x11
    SUBFUNCTION_NOT_SUPPORTED = 0x12
    INCORRECT_LENGTH = 0x13
    CONDITIONS_NOT_CORRECT = 0x22
    REQUEST_OUT_OF_RANGE = 0x31


# A request to every ECU is not answered by those that it does not concern.
_SILENT_IF_FUNCTIONAL = (Nrc.SERVICE_NOT_SUPPORTED, Nrc.SUBFUNCTION_NOT_SUPPORTED, Nrc.REQUEST_OUT_OF_RANGE)
_NEGATIVE = 0x7F
_POSITIVE = 0x40
_SUPPRESS = 0x80

_DEFAULT_SESSION = 0x01
_EXTENDED_SESSION = 0x03
_SESSION_TIMEOUT_S = 5
_P2_S = 0.05
_P2_EXTENDED_S = 5

_TEST_FAILED = 0x01
_CONFIRMED = 0x08
_STATUS_BITS = _TEST_FAILED | _CONFIRMED
_ISO_14229_FORMAT = 0x01
_ALL_GROUPS = b"\xff\xff\xff"
_THE_RECORD = 0x01
_ALL_RECORDS = 0xFF
_OTHER_PLACE = 0xFF

_DID_SESSION = 0xF186
_DID_SOFTWARE = 0xF195
_DID_NAME = 0xF197
# Plus a message's id: that message's data, so the DBC decodes it.
_DID_MESSAGES = 0x1000
_MOST_DIDS = 32


class _NegativeResponseError(Exception):
    def __init__(self, code: Nrc) -> None:
        self.code = code


def _require(condition: object, otherwise: Nrc) -> None:
    if not condition:
        raise _NegativeResponseError(otherwise)


def trouble_code(trouble: Trouble, places: Places) -> bytes:
    """The fault's code, then its place's number; 0xFF for several places, or one whose number is larger."""
    number = places.number(trouble.place)
    place = _OTHER_PLACE if number is None else min(number, _OTHER_PLACE)
    return trouble.row.code.to_bytes(2) + bytes([place])


class UdsServer:
    def __init__(self, rig: Rig, host: Host, live: Callable[[], Mapping[str, Any]]) -> None:
        """`live` gives the latest tick's trace columns."""
        self._host = host
        self._live = live
        self._places = Places(rig)
        # A request waits for a tick, and its response for the end of one.
        self._p2_s = max(_P2_S, 3 * rig.period_s)
        self._texts = {_DID_SOFTWARE: version("hil").encode(), _DID_NAME: rig.name.encode()}
        messages = (switch_layout(rig), *status_layouts(rig.can), *reading_layouts(rig))
        self._messages = {_DID_MESSAGES + layout.id: layout for layout in messages}
        self._session = _DEFAULT_SESSION
        self._asked_s = 0.0
        self._services = {0x14: self._clear, 0x22: self._read_data}
        # By service and sub-function: the length of what follows, and the handler.
        self._subfunctions: dict[int, dict[int, tuple[int, Callable[[bytes], bytes]]]] = {
            0x10: {
                _DEFAULT_SESSION: (0, lambda _: self._enter(_DEFAULT_SESSION)),
                _EXTENDED_SESSION: (0, lambda _: self._enter(_EXTENDED_SESSION)),
            },
            0x19: {
                0x01: (1, self._count_by_mask),
                0x02: (1, self._list_by_mask),
                0x03: (0, self._list_snapshots),
                0x04: (4, self._snapshot),
                0x06: (4, self._occurrences),
            },
            0x3E: {0x00: (0, lambda _: b"")},
        }

    def respond(self, request: bytes, now_s: float, functional: bool = False) -> bytes | None:
        """None where the standard asks for silence."""
        if not request:
            return None
        if now_s - self._asked_s > _SESSION_TIMEOUT_S:
            self._session = _DEFAULT_SESSION
        self._asked_s = now_s
        service, rest = request[0], request[1:]
        try:
            response = self._serve(service, rest)
        except _NegativeResponseError as error:
            if functional and error.code in _SILENT_IF_FUNCTIONAL:
                return None
            return bytes([_NEGATIVE, service, error.code])
        return None if response is None else bytes([service + _POSITIVE]) + response

    def _serve(self, service: int, rest: bytes) -> bytes | None:
        if service in self._services:
            return self._services[service](rest)
        _require(service in self._subfunctions, Nrc.SERVICE_NOT_SUPPORTED)
        _require(rest, Nrc.INCORRECT_LENGTH)
        subfunction = rest[0] & ~_SUPPRESS
        _require(subfunction in self._subfunctions[service], Nrc.SUBFUNCTION_NOT_SUPPORTED)
        length, handler = self._subfunctions[service][subfunction]
        _require(len(rest) == 1 + length, Nrc.INCORRECT_LENGTH)
        response = bytes([subfunction]) + handler(rest[1:])
        return None if rest[0] & _SUPPRESS else response

    def _enter(self, session: int) -> bytes:
        self._session = session
        return round(self._p2_s * 1000).to_bytes(2) + (_P2_EXTENDED_S * 100).to_bytes(2)

    def _clear(self, group: bytes) -> bytes:
        _require(len(group) == len(_ALL_GROUPS), Nrc.INCORRECT_LENGTH)
        _require(group == _ALL_GROUPS, Nrc.REQUEST_OUT_OF_RANGE)
        _require(self._host.clear_faults(), Nrc.CONDITIONS_NOT_CORRECT)
        return b""

    def _read_data(self, rest: bytes) -> bytes:
        _require(rest and len(rest) % 2 == 0 and len(rest) <= 2 * _MOST_DIDS, Nrc.INCORRECT_LENGTH)
        live = self._live()
        known = {**self._texts, _DID_SESSION: bytes([self._session])}
        messages = self._messages_in(live)
        response = b""
        for did in (int.from_bytes(rest[at : at + 2]) for at in range(0, len(rest), 2)):
            if did in known or did in messages:
                response += did.to_bytes(2) + (known[did] if did in known else messages[did].pack(live).data)
        _require(response, Nrc.REQUEST_OUT_OF_RANGE)
        return response

    def _messages_in(self, values: Mapping[str, Any]) -> dict[int, Layout]:
        return {did: layout for did, layout in self._messages.items() if values.keys() & layout.fields}

    def _troubles(self) -> dict[bytes, Trouble]:
        """Where two share a code, an active one counts, and then the later."""
        troubles = sorted(self._host.faults.memory.values(), key=lambda trouble: trouble.active)
        return {trouble_code(trouble, self._places): trouble for trouble in troubles}

    def _matching(self, mask: int) -> list[bytes]:
        records = (code + bytes([_status(trouble)]) for code, trouble in self._troubles().items())
        return [record for record in records if record[-1] & mask]

    def _count_by_mask(self, mask: bytes) -> bytes:
        return bytes([_STATUS_BITS, _ISO_14229_FORMAT]) + len(self._matching(mask[0])).to_bytes(2)

    def _list_by_mask(self, mask: bytes) -> bytes:
        return bytes([_STATUS_BITS]) + b"".join(self._matching(mask[0]))

    def _list_snapshots(self, _: bytes) -> bytes:
        return b"".join(
            code + bytes([_THE_RECORD]) for code, each in self._troubles().items() if each.freeze_frame
        )

    def _record_of(self, asked: bytes) -> tuple[bytes, Trouble | None]:
        """The response's head for a code and a record number, and the trouble if one is stored."""
        code, record = asked[:-1], asked[-1]
        known = int.from_bytes(code[:2]) in FAULT_NAMES
        _require(known and record in (_THE_RECORD, _ALL_RECORDS), Nrc.REQUEST_OUT_OF_RANGE)
        trouble = self._troubles().get(code)
        return code + bytes([_status(trouble) if trouble else 0]), trouble

    def _snapshot(self, asked: bytes) -> bytes:
        head, trouble = self._record_of(asked)
        if not trouble or not (messages := self._messages_in(trouble.freeze_frame)):
            return head
        data = (did.to_bytes(2) + layout.pack(trouble.freeze_frame).data for did, layout in messages.items())
        return head + bytes([_THE_RECORD, len(messages)]) + b"".join(data)

    def _occurrences(self, asked: bytes) -> bytes:
        head, trouble = self._record_of(asked)
        return head + bytes([_THE_RECORD]) + min(trouble.occurrences, 0xFFFF).to_bytes(2) if trouble else head


def _status(trouble: Trouble) -> int:
    return _CONFIRMED | (_TEST_FAILED if trouble.active else 0)
