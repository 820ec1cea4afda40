"""Follows the tutorial in an empty folder: saves its files, types its commands, and reads what they print."""

import re
import shlex

import pytest

from tests.support import ROOT, hil

pytestmark = pytest.mark.slow

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), re.DOTALL)


def edit(folder, block):
    """The block's first line names the file, and says what to do with the rest."""
    how, _, text = block.partition("\n")
    path = folder / re.search(r"\w+\.toml", how)[0]
    if how.startswith("# Add to"):
        text = path.read_text() + text
    elif how.startswith("# In"):
        text, changed = re.subn(rf"(?m)^{text.split()[0]} = .*\n", text, path.read_text())
        assert changed == 1
    path.write_text(text)


def type_commands(folder, block):
    """What the last of them printed."""
    for line in block.splitlines():
        if line.startswith("hil "):
            done = hil(*shlex.split(line, comments=True)[1:], cwd=folder)
            assert done.returncode == line.endswith("# exits with 1"), f"{line}\n{done.stdout}{done.stderr}"
    return " ".join(done.stdout.split())


def test_each_step_does_what_the_tutorial_says(tmp_path):
    for (before, _), (language, block) in zip([("", ""), *BLOCKS], BLOCKS, strict=False):
        if language == "toml":
            edit(tmp_path, block)
        elif language == "sh":
            printed = type_commands(tmp_path, block)
        elif before == "sh" and "──" not in block:
            for line in block.splitlines():
                assert " ".join(line.removesuffix("...").split()) in printed
    assert {"welds.html", "diagnosis.png"} <= {path.name for path in tmp_path.iterdir()}
