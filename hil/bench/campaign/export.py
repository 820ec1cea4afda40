"""A cell as a scenario file, which repeats its run under `hil test`."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomlkit

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell
from hil.bench.campaign.trial import Finding, Verdict
from hil.errors import InputError
from hil.outfile import writing

_FILE_NAME = str.maketrans("/:@,=", "---__")


def scenario_path(folder: Path, cell: Cell) -> Path:
    return folder / f"{cell.name.translate(_FILE_NAME)}.toml"


def check_folder(folder: Path, cells: Iterable[Cell]) -> None:
    """Refuse now what would fail, or lose a file, after a long run."""
    with writing(folder / "*.toml"), tempfile.TemporaryFile(dir=folder):
        present = set(folder.iterdir())
    for path in present.intersection(scenario_path(folder, cell) for cell in cells):
        raise InputError(str(path), "exists already", "Remove it, or name another folder.")


def write_scenario(folder: Path, campaign: Campaign, cell: Cell, finding: Finding) -> None:
    steps = [{"at_s": at_s, "input": _inline(inputs)} for at_s, inputs in cell.cycle.inputs.items()]
    steps += (
        {"at_s": phase.at_s, "inject": _inline(injection.model_dump(exclude_none=True))}
        for injection, phase in cell.faults
    )
    steps.append(_expectation(cell, finding))
    scenario = {
        "rig": campaign.options.rig,
        "title": f"{cell.name}, found {finding.verdict}: {finding}",
        "duration_s": cell.cycle.duration_s,
        "seed": cell.seed,
        "announce_faults": False,
        "set": campaign.options.settings,
        "twin_set": cell.twin_set,
        "step": sorted(steps, key=lambda step: step["at_s"]),
    }
    path = scenario_path(folder, cell)
    with writing(path), path.open("x", encoding="utf-8") as file:
        tomlkit.dump({key: value for key, value in scenario.items() if value != {}}, file)


def _expectation(cell: Cell, finding: Finding) -> dict[str, Any]:
    """What was seen where the cell passed; what should have been where it failed."""
    left_s = round(cell.cycle.duration_s - cell.start_s, 6)
    if finding.verdict in (Verdict.DETECTED, Verdict.UNPREVENTED):
        fault, after_s = next(iter(finding.reported.items()))
        return {"at_s": cell.start_s, "expect": _inline({"faults": fault}), "within_s": after_s}
    if finding.verdict == Verdict.DANGEROUS:
        return {"at_s": cell.start_s, "expect": _inline({"faults": {"not": ""}}), "within_s": left_s}
    return {"at_s": cell.start_s, "expect": _inline({"faults": ""}), "for_s": left_s}


def _inline(values: dict[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update(values)
    return table
