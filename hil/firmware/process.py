"""A host build of a firmware as a child process, which takes one step at a time.

The two talk in socketcand's text on a socket of their own. Each step is some `< frame >`s and `< step MS >`;
the answer is some `< send >`s and `< done >`. Whatever the firmware does, a step ends.
"""

import contextlib
import os
import signal
import socket
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from hil.bus.protocol import socketcand
from hil.bus.protocol.frame import Frame
from hil.errors import InputError
from hil.firmware.program import command_of

# Far more than a bus carries in a tick.
_MOST_FRAMES = 4096
# A sanitizer or a loaded machine makes the first step the slowest.
_START_S = 30
_EXIT_S = 1
_STDERR = 2
_MEND = "Give a program that was built with the kit of `hil firmware`."


class FirmwareGoneError(Exception):
    """It has hung, crashed or broken the protocol, and has been ended. The message says which."""


class FirmwareProcess:
    """`store` is its non-volatile memory. Raises `InputError` if `program` is no such firmware."""

    def __init__(self, program: Path | str, store: IO[bytes], step_timeout_s: float) -> None:
        command = command_of(program)
        self._timeout_s = step_timeout_s
        self._splitter = socketcand.Splitter()
        self._socket, theirs = socket.socketpair()
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [*command, "--lock-step", str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    # What it prints must not end up in our JSON.
                    stdout=_STDERR,
                    env=os.environ | {"HIL_STORE_FD": str(store.fileno())},
                    pass_fds=(theirs.fileno(), store.fileno()),
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                self._socket.close()
                why = getattr(error, "strerror", error)
                raise InputError(str(program), f"cannot be run ({why})", _MEND) from error
        try:
            self._exchange(b"", max(_START_S, step_timeout_s))
        except FirmwareGoneError as error:
            raise InputError(str(program), f"does not start in lock step: {error}", _MEND) from None

    def step(self, now_s: float, frames: Iterable[Frame]) -> list[Frame]:
        """Give it `frames` and the time, and take what it sends. Raises `FirmwareGoneError`."""
        text = b"".join(socketcand.format_frames(now_s, frames))
        return self._exchange(text + b"< step %d >" % (round(now_s * 1000) & 0xFFFF_FFFF), self._timeout_s)

    def _exchange(self, text: bytes, timeout_s: float) -> list[Frame]:
        try:
            return self._converse(text, time.monotonic() + timeout_s)
        except TimeoutError:
            why = f"it hung, and gave no answer in {timeout_s:g} s of real time"
        except OSError:
            why = self._how_it_ended()
        except ValueError as error:
            why = str(error)
        except BaseException:
            self.close()
            raise
        self.close()
        raise FirmwareGoneError(why)

    def _converse(self, text: bytes, deadline_s: float) -> list[Frame]:
        frames: list[Frame] = []
        self._allow_until(deadline_s)
        self._socket.sendall(text)
        while data := self._socket.recv(65536):
            for message in self._splitter.feed(data):
                if frame := socketcand.parse_send(message):
                    frames.append(frame)
                elif socketcand.words(message) == [b"done"]:
                    return frames
                else:
                    raise ValueError(f"it sent {message.decode(errors='replace')!r:.60}, which is no frame")
            if len(frames) > _MOST_FRAMES:
                raise ValueError(f"it sent more than {_MOST_FRAMES} frames in one tick")
            self._allow_until(deadline_s)
        raise ConnectionError

    def _allow_until(self, deadline_s: float) -> None:
        if (left_s := deadline_s - time.monotonic()) <= 0:
            raise TimeoutError
        self._socket.settimeout(left_s)

    def _how_it_ended(self) -> str:
        try:
            code = self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            return "it closed its link"
        return f"it crashed ({signal.strsignal(-code)})" if code < 0 else f"it ended with exit code {code}"

    def close(self) -> None:
        # Its group, since it may be a script round the real program. Only while its id is still its own.
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._socket.close()
