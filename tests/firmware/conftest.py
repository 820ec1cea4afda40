import fcntl
import os

import pytest

from tests.firmware.kits import make
from tests.support import hil


@pytest.fixture(scope="session")
def kit(tmp_path_factory):
    """The kit for `precharge`, built with sanitizers, once for all of xdist's workers."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kit"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            # In real time a loaded machine may keep the bench waiting.
            written = hil("firmware", "precharge", folder, "--set", "external.timeout_s=30")
            assert written.returncode == 0, written.stderr
        make(folder, "SANITIZE=1", "CFLAGS=-O0", "all", "faulty")
    return folder
