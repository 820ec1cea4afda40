"""A host build of a firmware, which takes one step at a time.

The two talk in socketcand's text. Each step is some `< frame >`s and `< step MS >`; the answer is some
`< send >`s and `< done >`.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO

from hil.bus.protocol import socketcand
from hil.bus.protocol.frame import Frame
from hil.firmware.child import Child
from hil.firmware.child import FirmwareGoneError as FirmwareGoneError
from hil.firmware.program import command_of

# Far more than a bus carries in a tick.
_MOST_FRAMES = 4096
_FIX = (
    "Give a program that was built with the kit of `hil firmware`, or a Python controller as FILE.py:CLASS."
)


class FirmwareProcess:
    """`store` is its non-volatile memory. Raises `InputError` if `program` is no such firmware."""

    def __init__(self, program: Path | str, store: IO[bytes], step_timeout_s: float) -> None:
        self._splitter = socketcand.Splitter()
        self._child = Child(command_of(program), store, step_timeout_s, self._read, str(program), _FIX)

    def step(self, now_s: float, frames: Iterable[Frame]) -> list[Frame]:
        """Give it `frames` and the time, and take what it sends. Raises `FirmwareGoneError`."""
        text = b"".join(socketcand.format_frames(now_s, frames))
        return self._child.exchange(text + b"< step %d >" % (round(now_s * 1000) & 0xFFFF_FFFF), self._read)

    def _read(self, incoming: Iterator[bytes]) -> list[Frame]:
        frames: list[Frame] = []
        while len(frames) <= _MOST_FRAMES:
            for message in self._splitter.feed(next(incoming)):
                if (frame := _parse(message)) is None:
                    return frames
                frames.append(frame)
        raise ValueError(f"it sent more than {_MOST_FRAMES} frames in one tick")

    def close(self) -> None:
        self._child.close()


# A firmware repeats itself, but for its counters.
@lru_cache(maxsize=1024)
def _parse(message: bytes) -> Frame | None:
    """None at the end of a step."""
    if (frame := socketcand.parse_send(message)) or socketcand.words(message) == [b"done"]:
        return frame
    raise ValueError(f"it sent {message.decode(errors='replace')!r:.60}, which is no frame")
