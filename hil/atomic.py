"""Replacing a file so that a crash or a power cut leaves either the old one or the new one."""

import os
import shutil
from pathlib import Path


def write_atomically(path: Path, data: bytes) -> None:
    """Follows a link, and keeps the file's permissions. Raises OSError."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name}.new")
    try:
        # One that a crash left goes first, so that nothing is written through a link of that name.
        draft.unlink(missing_ok=True)
        draft.write_bytes(data)
        if path.exists():
            shutil.copymode(path, draft)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        sync(path.parent)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of names, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
