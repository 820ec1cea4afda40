"""What is too large for a frame, as Query and Answer carry it: the rig and the fault memory."""

import json
import zlib
from collections.abc import Callable, Hashable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from hil.bus.protocol.codec import layouts, protocol_version
from hil.bus.protocol.frame import Frame
from hil.bus.protocol.host import Host
from hil.rig.schema import Rig
from hil.rig.tables.can import DIAGNOSTIC_KEYS, CanTable

# Named one by one, so that a new table, which may hold paths or secrets, is private until it is listed.
# The controllers' tables are public too, since a client works out the rig's columns and words from them.
_PUBLIC: dict[str, Any] = {
    **dict.fromkeys(("name", "rate_hz", "returns", "part", "sensor", "output", "input"), True),
    **dict.fromkeys(("stale_s", "thermal", "gpio", "i2c", "interlock", "external"), True),
    "can": {
        *("bitrate", "request_timeout_s", "require_e2e", "allow_injection", "injection_timeout_s"),
        *("id_offset", *DIAGNOSTIC_KEYS.values()),
    },
}
_LIMIT_BYTES = 1024 * 1024
_MOST_TRANSFERS = 64


def _piece_bytes() -> int:
    return layouts()["Answer"].fields["data"].mask.bit_length() // 8


class Documents:
    """The daemon's end. An asker is whatever the caller routes frames by."""

    def __init__(self, rig: Rig, host: Host) -> None:
        self._host = host
        self._layouts = layouts(rig.can)
        keys = _PUBLIC | dict.fromkeys(rig.controllers, True)
        public = rig.model_dump(mode="json", by_alias=True, exclude_unset=True, include=keys)
        self._description = {"protocol": protocol_version(), "rig": public}
        self._rig = self._local_rig = _compress(self._description)
        self._memory: tuple[object, bytes] = (None, b"")
        self.sending: dict[tuple[Hashable, str], Iterator[Frame]] = {}

    def tell_local_clients(self, state_dir: Path) -> None:
        """A path is private, and of no use on another machine."""
        self._local_rig = _compress(self._description | {"state_dir": str(state_dir)})

    def ask(self, data: bytes, asker: Hashable, local: bool = False) -> None:
        """Take a Query. Raises `ValueError` if it is malformed."""
        document = self._layouts["Query"].unpack_exact(data)["document"]
        # One that is under way goes on, or two impatient clients on a wire would starve each other.
        if len(self.sending) < _MOST_TRANSFERS:
            self.sending.setdefault((asker, document), self._pieces(document, local))

    def answers(self, most: Callable[[Hashable], int]) -> tuple[Hashable, list[Frame]]:
        """While `sending`: an asker and its next frames, as many as `most` allows. Transfers take turns."""
        asker, _ = key = next(iter(self.sending))
        pieces = self.sending.pop(key)
        frames = list(islice(pieces, most(asker)))
        if frames and len(frames) == most(asker):
            self.sending[key] = pieces
        return asker, frames

    def _pieces(self, document: str, local: bool) -> Iterator[Frame]:
        packed = (self._local_rig if local else self._rig) if document == "rig" else self._fault_memory()
        size = _piece_bytes()
        for index, start in enumerate(range(0, len(packed), size)):
            data = int.from_bytes(packed[start : start + size], "little")
            yield self._layouts["Answer"].pack({"document": document, "index": index, "data": data})

    def _fault_memory(self) -> bytes:
        faults = self._host.faults
        if self._memory[0] != (faults, faults.revision):
            troubles = [vars(trouble) for trouble in faults.memory.values()]
            self._memory = ((faults, faults.revision), _compress(troubles))
        return self._memory[1]


def _compress(document: object) -> bytes:
    return zlib.compress(json.dumps(document, separators=(",", ":")).encode())


class Download:
    """A client's end: one document, put together from Answers."""

    def __init__(self, document: str, table: CanTable | None = None) -> None:
        self.query = layouts(table)["Query"].pack({"document": document})
        # Pieces of this document that were heard, in turn or not.
        self.heard = 0
        self.content: Any = None
        self._document = document
        self._begin()

    def _begin(self) -> None:
        self._next = 0
        self._text = b""
        self._stream = zlib.decompressobj()

    def receive(self, data: bytes) -> None:
        """Take an Answer. After a gap or a damaged piece it waits for the next transfer."""
        values = layouts()["Answer"].unpack(data)
        if values["document"] != self._document or self.content is not None:
            return
        self.heard += 1
        if values["index"] == 0:
            self._begin()
        if values["index"] != self._next or len(self._text) > _LIMIT_BYTES:
            return
        self._next += 1
        try:
            self._text += self._stream.decompress(values["data"].to_bytes(_piece_bytes(), "little"))
            if self._stream.eof:
                self.content = json.loads(self._text)
        except (zlib.error, ValueError, RecursionError):
            self._begin()
