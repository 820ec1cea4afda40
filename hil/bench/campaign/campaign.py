"""A campaign as a whole: from its options to its cells."""

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from hil.bench.campaign.cells import Cell, fault_pairs, single_faults, sweeps
from hil.bench.campaign.cycle import find_cycle, modes_of
from hil.bench.campaign.trial import Finding, run_cell
from hil.errors import InputError, suggest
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


class Campaign:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.rig = rig = load_rig(options.rig, options.settings)
        self.cycles = [find_cycle(rig, mode, options.seed) for mode in modes_of(rig)]
        # By mode, what goes wrong with no fault injected.
        self.unhealthy = {cycle.mode: cycle.failures for cycle in self.cycles if cycle.failures}
        self.cells = [] if self.unhealthy else self._chosen(self._all_cells())

    def _all_cells(self) -> list[Cell]:
        rig, options, cells = self.rig, self.options, []
        for cycle in self.cycles:
            cells += single_faults(rig, cycle, options.seed)
            cells += fault_pairs(rig, cycle, options.seed, options.pairs)
            cells += sweeps(rig, cycle, options.seed, options.sweeps, options.tolerance)
        return cells

    def _chosen(self, cells: list[Cell]) -> list[Cell]:
        patterns = self.options.only or ("*",)
        for pattern in patterns:
            if not any(_matches(cell, pattern) for cell in cells):
                names = [cell.name for cell in cells]
                near = suggest(pattern, names)
                mend = (
                    near if near.startswith("Did") else f"Cells are named like {names[0]!r}; * is a wildcard."
                )
                raise InputError("--only", f"no cell matches {pattern!r}", mend)
        return [cell for cell in cells if any(_matches(cell, pattern) for pattern in patterns)]

    def run(self, cell: Cell) -> Finding:
        options = self.options
        twin_rig = load_rig(options.rig, options.settings | cell.twin_set) if cell.twin_set else None
        return run_cell(cell, self.rig, twin_rig)


def _matches(cell: Cell, pattern: str) -> bool:
    """The mode may be left out."""
    return fnmatchcase(cell.name, pattern) or fnmatchcase(cell.name, f"*/{pattern}")
