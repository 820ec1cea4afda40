"""A campaign as a whole: from its options to its cells."""

from copy import deepcopy
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from hil.bench.campaign.cells import Cell, crossed_pairs, events, sampled_pairs, single_faults, sweeps
from hil.bench.campaign.cycle import Cycle, find_cycle, modes_of
from hil.bench.campaign.run import Run
from hil.bench.campaign.trace import TracedRun
from hil.bench.campaign.trial import AnyRun, Finding, Verdict, begin, finish
from hil.bench.rigs.unguarded import without_shadow
from hil.errors import InputError, suggest
from hil.rig.dut import with_device
from hil.rig.load import load_rig
from hil.rig.validate.whole import circuit_mistakes
from hil.trace.rows import Row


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
    # A firmware with its arguments and absolute paths, which then stands in for the controllers.
    firmware: str | None = None


class Campaign:
    """`cells` lists the cases. `run` gives one's finding, and `trace` its rows too."""

    def __init__(self, options: Options) -> None:
        self.options = options
        rig = load_rig(options.rig, options.settings)
        self.rig = rig = without_shadow(with_device(rig)) if options.firmware else rig
        self.cycles = [
            find_cycle(rig, mode, options.seed, options.fine, options.firmware) for mode in modes_of(rig)
        ]
        # By mode, what goes wrong with no fault injected.
        self.unhealthy = {cycle.mode: cycle.failures for cycle in self.cycles if cycle.failures}
        self.cells = [] if self.unhealthy else self._cells()
        # The healthy run up to each phase, by its mode, seed and time.
        self._saved: dict[tuple[str, int, float], Run] = {}

    def _cells(self) -> list[Cell]:
        rig, options, cells = self.rig, self.options, []
        for cycle in self.cycles:
            singles = single_faults(rig, cycle, options.seed)
            cells += singles + events(rig, cycle, options.seed) + sampled_pairs(singles, options.pairs)
            cells += sweeps(rig, cycle, options.seed, options.sweeps, options.tolerance)
        if options.only:
            return list({cell.name: cell for each in options.only for cell in _choose(cells, each)}.values())
        return cells

    def run(self, cell: Cell) -> Finding:
        # A firmware is a process, which cannot be saved.
        if self.options.firmware or cell.twin_set:
            return finish(cell, self._begin(Run, cell))
        key = (cell.cycle.mode, cell.seed, cell.start_s)
        if key not in self._saved:
            healthy = self._begin(Run, cell)
            healthy.play(until_s=cell.start_s)
            self._saved[key] = healthy
        return finish(cell, deepcopy(self._saved[key]))

    def try_run(self, cell: Cell) -> Finding:
        """One case that raises must not cost a campaign all the others."""
        try:
            return self.run(cell)
        except Exception as error:
            return Finding(Verdict.BROKE_OFF, {}, error=f"{type(error).__name__}: {error}")

    def trace(self, cell: Cell) -> tuple[Finding, list[Row]]:
        """The rows are described by `TracedRun`."""
        run = self._begin(TracedRun, cell)
        return finish(cell, run), run.rows

    def healthy(self, cycle: Cycle) -> Cell:
        """The case in which nothing happens, to `run` or to `trace`."""
        return Cell(f"{cycle.mode}/healthy", cycle, self.options.seed)

    def _begin(self, kind: type[AnyRun], cell: Cell) -> AnyRun:
        options = self.options
        twin_rig = None
        if cell.twin_set:
            # Whether the controllers can work on that circuit is what the sweep is to show.
            twin_rig = load_rig(options.rig, options.settings | cell.twin_set, check=circuit_mistakes)
        return begin(kind, cell, self.rig, twin_rig, options.firmware)


def _choose(cells: list[Cell], pattern: str) -> list[Cell]:
    """A pattern may leave out the mode and the phase. Two with a comma between them name pairs."""
    first, comma, second = pattern.partition(",")
    if comma:
        singles = [cell for cell in cells if len(cell.placed) == 1]
        if pairs := crossed_pairs(_choose(singles, first), _choose(singles, second.strip())):
            return pairs
        raise InputError("--only", f"{pattern!r} names no pair", "Name two different parts, in one mode.")
    whole = pattern if "/" in pattern else f"*/{pattern}"
    if chosen := [cell for cell in cells if any(fnmatchcase(cell.name, whole + end) for end in ("", "@*"))]:
        return chosen
    near = suggest(pattern, (cell.name for cell in cells))
    hint = near if near.startswith("Did") else f"Cases are named like {cells[0].name!r}; * is a wildcard."
    raise InputError("--only", f"no case matches {pattern!r}", hint)
