"""A stop that a client held when the last daemon ended, until that client has had time to come back."""

from collections.abc import Iterable, Sequence
from typing import Any

from hil.rig.inputs import NOTHING, STOPS, Inputs


class CarriedStops:
    def __init__(self, stops: Iterable[str], grace_s: float) -> None:
        # Those that the next daemon must carry: these, and those that are asked for now.
        self.held = self._carried = tuple(stops)
        self._grace_s = grace_s
        self._ends_s: float | None = None

    def inputs(self, requests: Sequence[Inputs], now_s: float) -> Inputs:
        """What is still carried. A stop that is asked for again is the asker's to release from then on."""
        asked = {name for name in STOPS for each in requests if getattr(each, name)}
        if self._ends_s is None:
            self._ends_s = now_s + self._grace_s
        if self._carried:
            self._carried = tuple(
                name for name in self._carried if name not in asked and now_s < self._ends_s
            )
        self.held = tuple(sorted({*asked, *self._carried}))
        on: dict[str, Any] = dict.fromkeys(self._carried, True)
        return Inputs(**on) if on else NOTHING
