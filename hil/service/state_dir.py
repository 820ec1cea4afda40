"""Where a daemon keeps its files, and the claims that keep a second daemon away."""

import os
import re
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path, PurePosixPath

from hil.devices import hardware
from hil.errors import HardwareError, InputError
from hil.unix import require_unix

ROOT = Path("/")
SERVICE_STATES = PurePosixPath("/var/lib/hil")
SIMULATED_SUFFIX = ".sim"
_STOP_THE_OTHER = "Stop that one first (`systemctl stop hil`, if it is the service)"


def slug(name: str) -> str:
    """A name as it can stand in a path or a topic."""
    return re.sub(r"[^\w-]+", "-", name).strip("-") or "rig"


def default_state_dir(rig: str | Path) -> Path:
    """For a real rig. Named after its file, so that `hil safe` finds it even if that cannot be read."""
    return _own_states() / slug(Path(rig).stem)


def _own_states() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state").expanduser() / "hil"


def users_states(root: Path) -> list[PurePosixPath]:
    """Where each user of the machine at `root` keeps state folders, as that machine names the place."""
    homes = ["root", *(f"home/{each.name}" for each in _entries(root / "home"))]
    return [PurePosixPath("/", home, ".local/state/hil") for home in homes]


def bench_state_dirs() -> list[Path]:
    """The folders that a daemon on real relays may have had here, unless it was given another."""
    usual = (ROOT / each.relative_to("/") for each in (SERVICE_STATES, *users_states(ROOT)))
    folders = (folder for place in (*usual, _own_states()) for folder in _entries(place))
    return list(dict.fromkeys(each.resolve() for each in folders if each.suffix != SIMULATED_SUFFIX))


def _entries(folder: Path) -> list[Path]:
    """Its folders. There are none if it is missing, or private to another user."""
    try:
        return sorted(each for each in folder.iterdir() if each.is_dir())
    except OSError:
        return []


@contextmanager
def claim_state_dir(directory: Path | None) -> Iterator[Path]:
    """The folder, made if need be and locked. None gives a temporary one."""
    import fcntl  # here, since commands that work on Windows use this module too

    with ExitStack() as stack:
        if directory is None:
            temporary = tempfile.TemporaryDirectory(prefix="hil-", ignore_cleanup_errors=True)
            directory = Path(stack.enter_context(temporary))
        # Absolute, because lgpio changes the working directory.
        directory = directory.absolute()
        try:
            directory.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(directory, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            cause = "another daemon is already running with this state"
            raise InputError(str(directory), cause, f"{_STOP_THE_OTHER}.") from None
        except OSError as error:
            cause = f"cannot hold the state ({error.strerror})"
            raise InputError(
                str(directory), cause, "Give --state-dir a folder that you can write."
            ) from error
        yield directory


def claim_hardware() -> AbstractContextManager[None]:
    """For whatever drives this machine's pins and ADCs."""
    return claim_device(str(hardware.DEV / "gpiochip*"))


@contextmanager
def claim_device(name: str) -> Iterator[None]:
    """An abstract socket's name is seen by every user, needs no file, and is freed however we die."""
    require_unix("using a bench's hardware")
    with socket.socket(socket.AF_UNIX) as claim:
        try:
            if sys.platform == "linux":
                claim.bind(f"\0hil/{name}".encode()[:100])
        except OSError:
            raise HardwareError(
                name, "another daemon is already running on it", f"{_STOP_THE_OTHER}."
            ) from None
        yield
