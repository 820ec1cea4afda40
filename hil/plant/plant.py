"""The circuit in time: its charges, which branches conduct, and the heat in its resistors and fuses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from hil.plant.clock import microseconds
from hil.plant.copying import copy_sharing
from hil.plant.netlist import farads_of, resistive_branches, wired
from hil.plant.protection import CoilState, FuseState
from hil.plant.segments import Controls, Source
from hil.plant.solver import Probe, Wiring, round_step_us, solver_for
from hil.plant.sources import sources_of
from hil.rig.electrical.conductors import starting_volts
from hil.rig.electrical.graph import Circuit
from hil.rig.electrical.nodal import Branch
from hil.rig.injection import Injection
from hil.rig.inputs import Inputs
from hil.rig.schema import Rig
from hil.rig.tables.parts import Capacitor, Coil, Fuse

# Far more shifts than a circuit needs; only there so that settling ends.
_MOST_SHIFTS = 200
# How far a source may move in one span that is longer than a tick.
_STEADY_SHARE = 5e-4


@dataclass(slots=True)
class Heat:
    joules: float = 0.0
    peak_amps: float = 0.0


class Plant:
    def __init__(
        self,
        rig: Rig,
        probes: Sequence[Probe],
        faults: Mapping[str, Injection],
        heated: Sequence[str] | None = None,
    ) -> None:
        """`values` begins with the values of `probes`. Call `rewire` after changing `faults`."""
        heated = Circuit(rig).precharge_resistors() if heated is None else heated
        self._rig = rig
        self._faults = faults
        self._period_us = microseconds(rig.period_s)
        self._capacitors = {name: part for name, part in rig.part.items() if isinstance(part, Capacitor)}
        self.sources = {
            branch: source
            for name, part in rig.part.items()
            for branch, source in sources_of(name, part).items()
        }
        self.heat = {name: Heat() for name in heated}
        self.fuses = {name: FuseState(part) for name, part in rig.part.items() if isinstance(part, Fuse)}
        self.coils = {name: CoilState(part) for name, part in rig.part.items() if isinstance(part, Coil)}
        moving = [source for source in self.sources.values() if not source.fixed]
        # The values are these, the moving sources' voltages, and the rows that give each heated part's heat.
        self._probes = (*probes, *self.heat, *(coil.part.between for coil in self.coils.values()))
        self._columns = {probe: column for column, probe in enumerate(self._probes)}
        first, rows = len(self._probes) + len(moving), len(self._capacitors) + 1
        self._heated = (*self.heat, *self.fuses)
        heat_rows = {
            name: slice(first + at * rows, first + (at + 1) * rows) for at, name in enumerate(self._heated)
        }
        self._heat = [
            (at, heat_rows[name], self.heat[name]) for at, name in enumerate(self.heat, len(probes))
        ]
        self._fuses = [(heat_rows[name], fuse) for name, fuse in self.fuses.items()]
        self._coils = list(enumerate(self.coils.values(), len(probes) + len(self.heat)))
        self._moving = list(enumerate(moving, len(self._probes)))
        self._protected = bool(self._fuses or self._coils)
        # A fuse has just blown, or a coil's supply has passed a limit.
        self.tripped = False
        self._following = [source for source in moving if type(source) is not Source]
        self._state = [*starting_volts(rig).values()] + [0.0] * len(self.sources)
        self._size = len(self._state)
        self.values: list[float] = []
        # The results of the next ticks, the last first. Any other change makes them void.
        self._ahead: list[list[float]] = []
        self._controls = Controls(frozenset(), Inputs())
        self.rewire(rig.normally_closed)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Its rows never change, and are too many to copy.
        memo[id(self._ahead)] = self._ahead.copy()
        return copy_sharing(self, memo)

    def measure(self, probe: Probe) -> float:
        if (column := self._columns.get(probe)) is not None:
            return self.values[column]
        return float(self._solver.row(probe).dot(self._state))

    def supply_v(self, coil: str) -> float:
        return next(self.values[index] for index, each in self._coils if each is self.coils[coil])

    def rewire(self, closed: frozenset[str], fed: frozenset[str] = frozenset()) -> None:
        """`fed` are the coils that draw current."""
        rig, faults = self._rig, self._faults
        self.conductors = resistive_branches(rig, closed, faults, fed)
        for name, fuse in self.fuses.items():
            if fuse.melted >= 1:
                self.conductors.pop(name, None)
        self._terminals = {name: wired(name, each.between, faults) for name, each in self.sources.items()}
        terminals = dict(zip(self.sources.values(), self._terminals.values(), strict=True))
        self._wiring = Wiring(
            resistors=tuple(self.conductors.items()),
            capacitors=tuple(
                (name, Branch(*wired(name, part.between, faults), part.ohms))
                for name, part in self._capacitors.items()
            ),
            farads=tuple(farads_of(name, part.farads, faults) for name, part in self._capacitors.items()),
            sources=(),
            probes=(*self._probes, *(terminals[source] for _, source in self._moving)),
            heated=self._heated,
        )
        self._choose_solver()
        self._settle()

    def control(self, controls: Controls) -> None:
        self._controls = controls
        self._follow(0.0)

    def run(self, duration_us: int) -> int:
        """Returns the time that is left of it: none, unless it has stopped early with `tripped` set."""
        if self._moving or self._protected:
            self.tripped = False
            if duration_us > self._period_us:
                return self._run_long(duration_us)
            left_us = self._run_held(duration_us)
            self._follow((duration_us - left_us) * 1e-6)
            return left_us
        if duration_us == self._period_us:
            # Where no source moves, one product gives many ticks.
            if not self._ahead:
                self._ahead = (self._solver.steps(duration_us) @ self._state).tolist()
            self._arrive(self._ahead.pop())
            return 0
        self._ahead = []
        return self._run_held(duration_us)

    def _run_long(self, left_us: int) -> int:
        """Advance by ticks, and by ever longer spans for as long as the sources hardly move."""
        span_us, before = self._period_us, self._slow_quantities()
        while left_us and not self.tripped:
            ran_us = min(span_us, left_us)
            ran_us -= self._run_held(ran_us)
            self._follow(ran_us * 1e-6)
            left_us -= ran_us
            after = self._slow_quantities()
            moved = (abs(new - old) / max(abs(old), 1) for old, new in zip(before, after, strict=True))
            change, before = max(moved, default=0.0), after
            if change < _STEADY_SHARE / 2:
                span_us *= 2
            elif change > _STEADY_SHARE:
                span_us = max(1, span_us // 4 // self._period_us) * self._period_us
        return left_us

    def _slow_quantities(self) -> list[float]:
        return [each for source in self._following for each in source.slow]

    def _run_held(self, left_us: int) -> int:
        """Advance with the slow quantities held, closing in on each corner or limit that a part meets."""
        longest_us = left_us
        while left_us:
            step_us = left_us if left_us < longest_us else longest_us
            if step_us != self._period_us:
                step_us = round_step_us(step_us)
            result = self._solver.step(step_us).dot(self._state).tolist()
            values = result[self._size :]
            on_segments = self._take_volts(values)
            trips = self._protected and self._trips(values, step_us)
            if (trips or not on_segments) and step_us > 1:
                longest_us = step_us // 2
                continue
            self._arrive(result)
            for rows, fuse in self._fuses:
                fuse.melted = fuse.after(values[rows], step_us)
            left_us -= step_us
            if not on_segments:
                self._settle()
                longest_us = left_us
            if trips:
                self.tripped = True
                break
        return left_us

    def _trips(self, values: list[float], step_us: int) -> bool:
        return any(not coil.low_v <= values[index] < coil.high_v for index, coil in self._coils) or any(
            fuse.melted < 1 <= fuse.after(values[rows], step_us) for rows, fuse in self._fuses
        )

    def _arrive(self, result: list[float]) -> None:
        """At the end of a step, whose heat is added."""
        self._state = result[: self._size]
        self.values = values = result[self._size :]
        for index, rows, heat in self._heat:
            heat.joules += math.hypot(*values[rows]) ** 2
            if abs(values[index]) > heat.peak_amps:
                heat.peak_amps = abs(values[index])

    def _take_volts(self, values: list[float]) -> bool:
        """Give each source its voltage. False if any is off its segment."""
        on_segments = True
        for index, source in self._moving:
            source.volts = volts = values[index]
            if not source.low_v <= volts <= source.high_v:
                on_segments = False
        return on_segments

    def _follow(self, elapsed_s: float) -> None:
        changed = False
        for source in self._following:
            changed |= source.follow(elapsed_s, self._controls)
        if changed:
            self._settle()

    def _settle(self) -> None:
        """Put every source on the segment that the rest of the circuit gives it."""
        self._ahead = []
        for _ in range(_MOST_SHIFTS):
            self._state[len(self._capacitors) :] = [each.segment.emf_v for each in self.sources.values()]
            self.values = self._solver.probes.dot(self._state).tolist()
            if self._take_volts(self.values):
                break
            # Always the first that is wrong: moving several at once can go round in circles.
            next(each for _, each in self._moving if not each.low_v <= each.volts <= each.high_v).shift()
            self._choose_solver()
        for index, _, heat in self._heat:
            heat.peak_amps = max(heat.peak_amps, abs(self.values[index]))

    def _choose_solver(self) -> None:
        sources = tuple(
            (name, Branch(*self._terminals[name], source.segment.ohms))
            for name, source in self.sources.items()
        )
        self._solver = solver_for(self._wiring._replace(sources=sources))
