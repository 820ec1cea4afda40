"""Two guards for the precharge resistor: a count of recent precharges, and an estimate of its temperature.

Neither is credited with the time that the daemon was down, since no clock can be trusted to know it.
"""

import math

from hil.control.timing import reached
from hil.rig.tables.sequencer import ResistorHeat, SequencerTable


class Count:
    def __init__(self, table: SequencerTable, value: int, elapsed_s: float) -> None:
        countdown_s = table.countdown_s
        self._periods_s = countdown_s if isinstance(countdown_s, tuple) else (countdown_s,)
        self._limit = table.count_limit
        self.value = value
        self.elapsed_s = elapsed_s

    @property
    def at_limit(self) -> bool:
        return self.value >= self._limit

    def _period_s(self, value: int) -> float:
        return self._periods_s[min(value, len(self._periods_s)) - 1]

    def count_down(self, passed_s: float) -> None:
        self.elapsed_s += passed_s
        while self.value and reached(self.elapsed_s, self._period_s(self.value)):
            self.elapsed_s = max(0.0, self.elapsed_s - self._period_s(self.value))
            self.value -= 1
        if not self.value:
            self.elapsed_s = 0.0

    def until_below_limit_s(self) -> float:
        return sum(map(self._period_s, range(self._limit, self.value + 1))) - self.elapsed_s


class Temperature:
    def __init__(self, model: ResistorHeat, celsius: float | None) -> None:
        self._model = model
        self.celsius = model.ambient_c if celsius is None else celsius

    def update(self, watts: float, passed_s: float) -> None:
        model = self._model
        above_k = (self.celsius - model.ambient_c) * math.exp(-passed_s / model.cooling_s)
        self.celsius = model.ambient_c + above_k + watts * passed_s / model.joules_per_k
