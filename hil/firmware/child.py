"""A firmware as a child process, on a socket of its own. Whatever it does, each exchange with it ends."""

import contextlib
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from typing import IO, TypeVar

from hil.errors import InputError
from hil.unix import require_unix

# A sanitizer or a loaded machine makes the start slower than any step.
_START_S = 30
_EXIT_S = 1
_STDERR = 2

T = TypeVar("T")
# Takes one answer from the bytes as they come. Raises `ValueError`, with the cause, if they make none.
Reader = Callable[[Iterator[bytes]], T]


class FirmwareGoneError(Exception):
    """It has hung, crashed or broken the protocol, and has been ended. The message says which."""


class Child:
    """`store` is its non-volatile memory. If it does not start, the `InputError` has `name` and `fix`."""

    def __init__(
        self,
        command: Sequence[str],
        store: IO[bytes],
        timeout_s: float,
        greeting: Reader[object],
        name: str,
        fix: str,
    ) -> None:
        require_unix("a firmware in lock step")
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
                raise InputError(name, f"cannot be run ({getattr(error, 'strerror', error)})", fix) from error
        self._allow(max(_START_S, timeout_s))
        try:
            self.exchange(b"", greeting)
        except FirmwareGoneError as error:
            raise InputError(name, f"does not start in lock step: {error}", fix) from None
        self._allow(timeout_s)

    def _allow(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._socket.settimeout(timeout_s)

    def exchange(self, text: bytes, read: Reader[T]) -> T:
        """Send `text`, and read the answer. Raises `FirmwareGoneError`."""
        try:
            if text:
                self._socket.sendall(text)
            return read(self._incoming())
        except TimeoutError:
            why = f"it hung, and gave no answer in {self._timeout_s:g} s of real time"
        except OSError:
            why = self._how_it_ended()
        except ValueError as error:
            why = str(error)
        except BaseException:
            self.close()
            raise
        self.close()
        raise FirmwareGoneError(why)

    def _incoming(self) -> Iterator[bytes]:
        deadline_s = time.monotonic() + self._timeout_s
        while data := self._socket.recv(65536):
            yield data
            if time.monotonic() > deadline_s:
                raise TimeoutError
        raise ConnectionError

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
