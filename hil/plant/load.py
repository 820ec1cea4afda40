"""A constant-power load."""

from hil.plant.segments import LEAK_OHMS, Controls, Segment, Source
from hil.rig.injection import Injection
from hil.rig.tables.parts import Load

# Its current is worked out anew whenever its voltage has moved by this share, and at a tick by the finer one.
_WINDOW, _FINE_WINDOW = 0.01, 1e-4
_OFF, _FADING, _DRAWING = range(3)


class LoadSource(Source):
    """Its curve falls, which no resistance's does. So it is a steady current, retuned as it goes."""

    def __init__(self, part: Load) -> None:
        self._part = part
        self._watts = part.watts
        self._drawn_watts = 0.0
        self._tuned_v = part.full_power_v
        super().__init__(part.between, *self._curve())

    def inject(self, injection: Injection) -> None:
        self._watts = (injection.value or 0.0) if injection.fault == "watts" else self._part.watts

    def _curve(self) -> tuple[Segment, ...]:
        least_v, full_v = self._part.min_v, self._part.full_power_v
        fading_ohms = (full_v - least_v) / (self._drawn_watts / full_v + (full_v - least_v) / LEAK_OHMS)
        amps = (self._drawn_watts + self._tuned_v**2 / LEAK_OHMS) / self._tuned_v
        return (
            Segment(LEAK_OHMS, 0, least_v),
            Segment(fading_ohms, least_v - fading_ohms * least_v / LEAK_OHMS, full_v),
            Segment(LEAK_OHMS, self._tuned_v - amps * LEAK_OHMS),
        )

    def _tune(self, volts: float) -> None:
        self._tuned_v = max(volts, self._part.full_power_v)
        self.shape(*self._curve())
        if self._index == _FADING:
            # With no slack here, since it must not hold up a node that has no other connection.
            self.low_v = self._part.min_v
        elif self._index == _DRAWING and self._drawn_watts:
            self.low_v = max(self.low_v, self._tuned_v * (1 - _WINDOW))
            self.high_v = self._tuned_v * (1 + _WINDOW)

    def shift(self) -> None:
        full_v = self._part.full_power_v
        if self._index == _DRAWING and max(self.volts, self._tuned_v) > full_v:
            self._tune(self.volts)
        else:
            super().shift()
            self._tune(full_v)

    def follow(self, elapsed_s: float, controls: Controls) -> bool:
        part = self._part
        running = controls.allow(part) and (part.enable is None or part.enable in controls.on)
        watts = self._watts if running else 0.0
        moved = watts and self._index == _DRAWING and abs(self.volts / self._tuned_v - 1) > _FINE_WINDOW
        if watts == self._drawn_watts and not moved:
            return False
        self._drawn_watts = watts
        self._tune(self.volts)
        return True
