import fcntl
import os
from contextlib import contextmanager
from functools import cache

import pytest

from hil.firmware.kit import write_kit
from hil.rig.load import load_rig
from tests.firmware.examples import build
from tests.firmware.kits import SANITIZED, make
from tests.support import hil


@contextmanager
def shared_folder(tmp_path_factory, name):
    """One for all of xdist's workers, which take turns in it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


@pytest.fixture(scope="session")
def kit(tmp_path_factory):
    """The kit for `precharge`, built with sanitizers."""
    with shared_folder(tmp_path_factory, "kit") as folder:
        if not folder.exists():
            # In real time a loaded machine may keep the bench waiting.
            written = hil("firmware", "precharge", folder, "--set", "external.timeout_s=30")
            assert written.returncode == 0, written.stderr
        make(folder, *SANITIZED, "all", "faulty", "build/libpins.a")
    return folder


@pytest.fixture(scope="session")
def plain_kit(tmp_path_factory):
    """The same as a user builds it, which runs several times faster."""
    with shared_folder(tmp_path_factory, "plain-kit") as folder:
        if not folder.exists():
            write_kit(load_rig("precharge"), folder, example="loop")
        make(folder)
    return folder


@pytest.fixture(scope="session")
def example(plain_kit, tmp_path_factory):
    """Gives the firmware of an example, by its name."""
    return cache(lambda name: build(plain_kit, name, tmp_path_factory.mktemp(name)))
