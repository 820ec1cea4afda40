"""Whether this system has what the daemon and a firmware in lock step need. Windows has not."""

import os
import signal
import socket
from importlib.util import find_spec

from hil.errors import HardwareError


def has_unix_calls() -> bool:
    needed = ((signal, "SIGHUP"), (signal, "SIGKILL"), (socket, "AF_UNIX"), (os, "killpg"), (os, "pread"))
    return os.name == "posix" and all(hasattr(*each) for each in needed) and find_spec("fcntl") is not None


def require_unix(what: str) -> None:
    if not has_unix_calls():
        raise HardwareError(what, "needs Linux or macOS", "On Windows, run it in WSL.")
