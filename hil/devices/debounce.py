"""Input pins without their contacts' bounce, and without the glitches that long wires pick up."""

from collections.abc import Mapping

from hil.rig.inputs import URGENT
from hil.rig.tables.pins import InputPin

_DEFAULT_S = 0.02
# Ticks come a period apart only to within rounding.
_SLACK_S = 1e-9


class Debouncer:
    """A new level counts once every look has found it for `debounce_s`. A stop turns on at the first look."""

    def __init__(self, pins: Mapping[str, InputPin], *, are_inputs: bool = False) -> None:
        """Auxiliary contacts and coils are timed by what reads them, so only inputs have a default."""
        self._urgent = URGENT if are_inputs else ()
        # A comparator has no contacts, and the failover times the dip by it.
        defaults_s = {name: _DEFAULT_S if are_inputs and name != "comparator" else 0 for name in pins}
        self._debounce_s = {
            name: defaults_s[name] if pin.debounce_s is None else pin.debounce_s for name, pin in pins.items()
        }
        self._on: dict[str, bool] = {}
        self._differs_since_s: dict[str, float] = {}

    def steady(self, levels: Mapping[str, bool], now_s: float) -> dict[str, bool]:
        """Whether each input is on, given whether its pin is. The first levels count as they are."""
        for name, level in levels.items():
            if level != self._on.setdefault(name, level):
                lasted_s = now_s - self._differs_since_s.setdefault(name, now_s)
                if lasted_s + _SLACK_S < self._debounce_s[name] and not (level and name in self._urgent):
                    continue
                self._on[name] = level
            self._differs_since_s.pop(name, None)
        return self._on.copy()
