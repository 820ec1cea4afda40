"""Telling when sender 0 is two tools that contradict each other. No I/O and no clock.

One tool that changes its mind sends a run of each request. Where two take turns, each frame of the slower one
stands alone between two equal frames of the faster. Such a frame is an interruption.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

from hil.rig.inputs import FLAGS, STARTS, STOPS, Inputs, merge

_INTERRUPTIONS = 3
# One tool may well pulse a flag once a second, as a button does. None keeps dropping a request that it
# holds, so such interruptions count even when they are this many request timeouts apart.
_PATIENCE = 3
_NO_START: dict[str, Any] = dict.fromkeys(STARTS, False)


class ConflictWatch:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._recent: deque[Inputs] = deque(maxlen=3)
        self._heard_s = self._interrupted_s = self._until_s = -math.inf
        self._was_in_turn = False
        self._count = 0
        self._disputed: tuple[Inputs, ...] = ()
        self._withholding = False

    def active(self, now_s: float) -> bool:
        return now_s < self._until_s

    def review(self, inputs: Inputs, in_turn: bool, now_s: float) -> Inputs:
        """What to apply of a frame. `in_turn` says that its counter follows that of the frame before."""
        if now_s - self._heard_s >= self._timeout_s:
            self._recent.clear()
        self._heard_s = now_s
        # A stop wins over any other tool, so there is nothing to dispute.
        if not any(getattr(inputs, name) for name in STOPS):
            self._note(replace(inputs, backup_soc=None), in_turn, now_s)
        asks_start = any(getattr(inputs, name) for name in STARTS)
        # The tool that is left when the other has gone has not made a fresh request.
        self._withholding = self.active(now_s) or (self._withholding and asks_start)
        if self.active(now_s):
            inputs = merge(*self._disputed, inputs)
        return replace(inputs, **_NO_START) if self._withholding else inputs

    def _note(self, inputs: Inputs, in_turn: bool, now_s: float) -> None:
        one_counter, self._was_in_turn = in_turn and self._was_in_turn, in_turn
        self._recent.append(inputs)
        if len(self._recent) < 3 or one_counter:
            return
        before, lone, after = self._recent
        if before != after or lone == after:
            return
        drops = any(getattr(after, name) and not getattr(lone, name) for name in FLAGS)
        apart_s = self._timeout_s * (_PATIENCE if drops else 1)
        self._count = self._count + 1 if now_s - self._interrupted_s < apart_s else 1
        self._interrupted_s = now_s
        if self._count >= _INTERRUPTIONS:
            if not self.active(now_s):
                self._disputed = (after, lone)
            self._until_s = now_s + self._timeout_s * _PATIENCE
