"""Building C as a user would."""

import subprocess

from tests.support import program


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make(folder, *arguments):
    return run(program("make"), "-C", folder, f"CC={program('gcc')}", *arguments)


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
