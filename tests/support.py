"""What tests in every folder need."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
HIL = str(Path(sys.executable).with_name("hil"))


def hil(*arguments, **options):
    """Run the installed command as a user would."""
    command = [HIL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, **options)


def program(name):
    """The path of a system program. Its absence skips the test on a user's machine, and fails it in CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def docs_examples(page, language):
    """The code blocks in that language on a page, named from the project's root."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def docs_example(page, language, start=""):
    """The first of them that begins so."""
    return next(block for block in docs_examples(page, language) if block.startswith(start))
