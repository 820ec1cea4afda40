"""Curves that are given as points."""

from collections.abc import Sequence
from itertools import pairwise


def interpolate(points: Sequence[tuple[float, float]], x: float) -> float:
    """Linear between `points`, whose x rises, and level beyond them."""
    for (low_x, low_y), (high_x, high_y) in pairwise(points):
        if x < high_x:
            return low_y + (high_y - low_y) * max(0, x - low_x) / (high_x - low_x)
    return points[-1][1]
