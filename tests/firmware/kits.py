"""Building C as a user would."""

import shutil
import subprocess
import sys

from tests.support import program

STRICT = "-Wall -Wextra -Wpedantic -Wshadow -Werror"
SANITIZED = ("SANITIZE=1", "CFLAGS=-O0")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make(folder, *arguments):
    tools = (f"CC={program('gcc')}", f"CXX={program('g++')}", f"PYTHON={sys.executable}")
    return run(program("make"), "-C", folder, *tools, f"WARNINGS={STRICT}", *arguments)


def build_in_copy(kit, folder, sources, options=SANITIZED):
    """A firmware from `sources`, in a copy of a kit that has already built its own objects with `options`."""
    copy = shutil.copytree(
        kit, folder / "kit", ignore=shutil.ignore_patterns("closes-*", "misses-*", "hangs")
    )
    make(copy, *options, f"FIRMWARE={sources}")
    return copy / "build/firmware"


def build_on(kit, source, folder):
    """A firmware from one file of C, on the objects that the kit has already built."""
    (folder / "firmware.c").write_text(source)
    objects = (kit / "build/host").glob("*/*.o")
    includes = (f"-I{kit}/{each}" for each in ("link", "generated"))
    run(
        program("gcc"),
        "-fsanitize=address,undefined",
        *includes,
        "firmware.c",
        *objects,
        "-lm",
        "-o",
        "firmware",
        cwd=folder,
    )
    return folder / "firmware"
