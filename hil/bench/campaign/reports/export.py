"""A case as a scenario file, which repeats its run under `hil test`."""

import math
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomlkit

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell
from hil.bench.campaign.judging.heard import credited
from hil.bench.campaign.judging.kinds import Kind
from hil.bench.campaign.reports.causes import leading_hazard
from hil.bench.campaign.trial import Finding, Played, Verdict
from hil.errors import InputError
from hil.outfile import OutputError, write_output, writing
from hil.rig.schema import Rig

_FILE_NAME = str.maketrans("/:@,=", "---__")
# After a rest the noise is not the campaign's, so a report may come a little later.
_SLACK_S = 0.5
# How long a scenario goes on after what it shows.
_AFTER_S = 1.0
_ROUNDING = 1e-3


def scenario_path(folder: Path, cell: Cell) -> Path:
    return folder / f"{cell.name.translate(_FILE_NAME)}.toml"


def check_folder(folder: Path, cells: Iterable[Cell]) -> None:
    """Refuse now what would fail, or lose a file, after a long run."""
    with writing(folder / "*.toml"), tempfile.TemporaryFile(dir=folder):
        present = set(folder.iterdir())
    for path in present.intersection(scenario_path(folder, cell) for cell in cells):
        raise InputError(str(path), "exists already", "Remove it, or name another folder.")


def write_scenario(folder: Path, campaign: Campaign, cell: Cell, finding: Finding) -> None:
    """The scenario ticks through the rests that the campaign skips."""
    injected = tuple((phase.at_s, injection) for injection, phase in cell.faults)
    played = finding.played or Played(cell.cycle.inputs, injected, cell.cycle.duration_s)
    expectation, end_s = _expectation(campaign.rig, cell, finding, played.duration_s)
    steps = [{"at_s": at_s, "input": _inline(inputs)} for at_s, inputs in played.inputs.items()]
    steps += (
        {"at_s": at_s, "inject": _inline(injection.model_dump(exclude_none=True))}
        for at_s, injection in played.injected
    )
    steps.append(expectation)
    scenario = {
        "rig": campaign.options.rig,
        "title": f"{cell.name}, found {finding.verdict}: {finding}",
        "duration_s": round(end_s, 6),
        "seed": cell.seed,
        "announce_faults": False,
        **({"guard_firmware": False} if campaign.options.firmware else {}),
        "set": campaign.options.settings,
        "twin_set": cell.twin_set,
        "step": sorted((step for step in steps if step["at_s"] <= end_s), key=lambda step: step["at_s"]),
    }
    path = scenario_path(folder, cell)
    if os.path.lexists(path):
        raise OutputError(str(path), "exists already", "Remove it, or name another folder.")
    write_output(path, tomlkit.dumps({key: value for key, value in scenario.items() if value != {}}))


def _expectation(rig: Rig, cell: Cell, finding: Finding, played_s: float) -> tuple[dict[str, Any], float]:
    """What was seen where the case passed, and what should have been where it failed; and when to end."""
    start_s, hazard = cell.start_s, leading_hazard(finding)
    left_s = round(played_s - start_s, 6)
    first, after_s = next(iter(finding.reported.items()), ("", 0.0))
    if finding.verdict in (Verdict.DETECTED, Verdict.UNPREVENTED):
        within_s = round(after_s + _SLACK_S, 6)
        seen = _inline({first: 1} if first in rig.output else {"faults": first})
        last_s = max([start_s + within_s, *(each.at_s for each in finding.hazards if not each.kind.latent)])
        return {"at_s": start_s, "expect": seen, "within_s": within_s}, last_s + _AFTER_S
    if finding.verdict in (Verdict.DANGEROUS, Verdict.UNAVAILABLE) and hazard:
        if hazard.commanded and hazard.kind != Kind.NOT_CONNECTED:
            # The last tick before it, in which the command still stood.
            at_s = round((math.ceil(hazard.at_s * rig.rate_hz - _ROUNDING) - 1) * rig.period_s, 6)
            return {"at_s": at_s, "expect": _inline({hazard.commanded: 0})}, at_s + _AFTER_S
        if hazard.kind == Kind.LEFT_CHARGED and not cell.faults and hazard.place in rig.sensor:
            safe = _inline({hazard.place: {"max": rig.requirements.safe_v}})
            return {"at_s": hazard.at_s, "expect": safe}, hazard.at_s + _AFTER_S
        lamps = rig.campaign.fault_outputs
        wanted: dict[str, Any] = (
            {lamps[0]: 1} if lamps and rig.external else {"faults": _any_report(rig, cell) or {"not": ""}}
        )
        return {"at_s": start_s, "expect": _inline(wanted), "within_s": left_s}, played_s
    unwanted = first or _any_report(rig, cell).get("one_of")
    quiet: dict[str, Any] = (
        {first: 0} if first in rig.output else {"faults": {"not": unwanted} if unwanted else ""}
    )
    return {"at_s": start_s, "expect": _inline(quiet), "for_s": left_s}, played_s


def _any_report(rig: Rig, cell: Cell) -> dict[str, list[str]]:
    """Empty, unless the bench adds faults of its own to the trace, which must not pass for a report."""
    on_sensor = any(each.injection.part in rig.sensor for each in cell.faults)
    return {"one_of": sorted(credited())} if cell.events or (rig.external and on_sensor) else {}


def _inline(values: dict[str, Any]) -> Any:
    table = tomlkit.inline_table()
    table.update(values)
    return table
