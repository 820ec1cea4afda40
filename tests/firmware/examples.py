"""The controllers of examples/firmware, built as they are or with a bug planted."""

import shutil

from hil.firmware.kit import EXAMPLES
from tests.firmware.kits import make

# What each asks of the rig. The loop closes at 90 %, which is 40 V.
SETTINGS = {
    "arduino": {"external.step_timeout_s": 60},
    "loop": {"external.step_timeout_s": 60, "interlock.max_gap_v": 45},
    "python": {"external.step_timeout_s": 60},
}
SOURCES = {"arduino": "timer.ino", "loop": "main.c", "python": "controller.py"}


def build(plain_kit, example, folder, *patches):
    """What to give to `--firmware`. A patch is a text that the source has once, and what replaces it."""
    source = shutil.copytree(EXAMPLES[example], folder / example) / SOURCES[example]
    text = source.read_text()
    for old, new in patches:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    source.write_text(text)
    if example == "python":
        return str(source)
    make(shutil.copytree(plain_kit, folder / "kit"), f"FIRMWARE=../{example}")
    return str(folder / "kit/build/firmware")
