"""The released source, for tests and benchmarks that hold today's against it."""

import os
import subprocess

import pytest

from tests.support import ROOT, program

COMMIT = "0173f79"


def unpack_release(folder):
    """A copy without the history skips the test on a user's machine, and fails it in CI."""
    archive = subprocess.run([program("git"), "archive", COMMIT], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this copy lacks the commit {COMMIT}")
    subprocess.run([program("tar"), "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
