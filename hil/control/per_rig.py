"""What is derived from a rig is derived once, since a campaign builds thousands of engines on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import TypeVar

from hil.rig.schema import Rig

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    rig: Rig

    def __hash__(self) -> int:
        return id(self.rig)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.rig is self.rig


def per_rig(derive: Callable[[Rig], T]) -> Callable[[Rig], T]:
    """Keeps the results for the last few rigs."""

    @lru_cache(maxsize=8)
    def cached(key: _ByIdentity) -> T:
        return derive(key.rig)

    @wraps(derive)
    def for_rig(rig: Rig) -> T:
        return cached(_ByIdentity(rig))

    return for_rig
