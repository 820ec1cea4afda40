"""A campaign as a whole: from its options to its cells."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from hil.bench.campaign.cells import Cell, crossed_pairs, sampled_pairs, single_faults, sweeps
from hil.bench.campaign.cycle import find_cycle, modes_of
from hil.bench.campaign.trial import Finding, run_cell
from hil.errors import InputError, suggest
from hil.rig.dut import with_device
from hil.rig.load import load_rig


@dataclass(frozen=True)
class Options:
    """All that a worker needs to arrive at the same cells."""

    # A shipped name, or an absolute path.
    rig: str
    settings: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    pairs: int = 0
    sweeps: int = 0
    tolerance: float = 0.2
    # Patterns of cells' names; none means all.
    only: tuple[str, ...] = ()
    fine: bool = False
    # The absolute path of a host build, which then stands in for the controllers.
    firmware: str | None = None


class Campaign:
    def __init__(self, options: Options) -> None:
        self.options = options
        rig = load_rig(options.rig, options.settings)
        self.rig = rig = with_device(rig) if options.firmware else rig
        self.cycles = [
            find_cycle(rig, mode, options.seed, options.fine, options.firmware) for mode in modes_of(rig)
        ]
        # By mode, what goes wrong with no fault injected.
        self.unhealthy = {cycle.mode: cycle.failures for cycle in self.cycles if cycle.failures}
        self.cells = [] if self.unhealthy else self._cells()

    def _cells(self) -> list[Cell]:
        rig, options, cells = self.rig, self.options, []
        for cycle in self.cycles:
            singles = single_faults(rig, cycle, options.seed)
            cells += singles + sampled_pairs(singles, options.pairs)
            cells += sweeps(rig, cycle, options.seed, options.sweeps, options.tolerance)
        if options.only:
            return list({cell.name: cell for each in options.only for cell in _choose(cells, each)}.values())
        return cells

    def run(self, cell: Cell) -> Finding:
        options = self.options
        twin_rig = load_rig(options.rig, options.settings | cell.twin_set) if cell.twin_set else None
        return run_cell(cell, self.rig, twin_rig, options.firmware)


def _choose(cells: list[Cell], pattern: str) -> list[Cell]:
    """A pattern may leave out the mode and the phase. Two with a comma between them name pairs."""
    first, comma, second = pattern.partition(",")
    if comma:
        singles = [cell for cell in cells if len(cell.faults) == 1]
        if pairs := crossed_pairs(_choose(singles, first), _choose(singles, second.strip())):
            return pairs
        raise InputError("--only", f"{pattern!r} names no pair", "Name two different parts, in one mode.")
    whole = pattern if "/" in pattern else f"*/{pattern}"
    if chosen := [cell for cell in cells if any(fnmatchcase(cell.name, whole + end) for end in ("", "@*"))]:
        return chosen
    near = suggest(pattern, (cell.name for cell in cells))
    mend = near if near.startswith("Did") else f"Cells are named like {cells[0].name!r}; * is a wildcard."
    raise InputError("--only", f"no cell matches {pattern!r}", mend)
