"""Seeded random numbers that a copy of the twin carries on from."""

import math
import random
from typing import Any, Self

import numpy as np

_BATCH = 256


class Chance(random.Random):
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # The default would copy the generator's 625 words one by one.
        copy = type(self)(0)
        copy.setstate(self.getstate())
        return copy


class Noise:
    """The numbers that `random.gauss` gives for a seed, made many at a time because that is much cheaper."""

    def __init__(self, seed: str, ahead: tuple[float, ...] = ()) -> None:
        self._chance = Chance(seed)
        # The next ones, the last first.
        self._ahead = list(ahead)

    def normal(self) -> float:
        if not self._ahead:
            turns, shares = np.fromiter(iter(self._chance.random, None), float, _BATCH).reshape(-1, 2).T
            pairs = np.sqrt(-2 * np.log(1 - shares)) * np.exp(1j * math.tau * turns)
            self._ahead = pairs.view(float)[::-1].tolist()
        return self._ahead.pop()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        copy = type(self)("", tuple(self._ahead))
        copy._chance.setstate(self._chance.getstate())
        return copy
