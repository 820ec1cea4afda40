"""An output's contact, which follows its coil late and bounces."""

from hil.plant.clock import microseconds
from hil.rig.injection import Injection
from hil.rig.tables.pins import Output
from hil.twin.noise import Chance

# When the contact touches and lifts, as shares of the bounce time; the lifts get shorter.
_BOUNCE = ((0.0, True), (0.3, False), (0.45, True), (0.9, False), (1.0, True))


class Relay:
    def __init__(
        self, output: Output, scatter_s: float = 0.0, seed: str = "", normally_closed: bool = False
    ) -> None:
        """Each movement of a mechanical one is late by up to `scatter_s`."""
        self._output = output
        self._scatter_s = scatter_s
        self._chance = Chance(seed) if scatter_s and output.kind == "relay" else None
        self._touching = self._normally_closed = normally_closed
        self._stuck: bool | None = None
        self._late_s = 0.0
        # What the contact is about to do, soonest first.
        self.moves: list[tuple[int, bool]] = []

    @property
    def closed(self) -> bool:
        return self._touching if self._stuck is None else self._stuck

    def inject(self, injection: Injection) -> None:
        self._stuck = {"welded": True, "stuck_open": False}.get(injection.fault)
        self._late_s = (injection.value or 0.0) if injection.fault == "slow" else 0.0

    def drive(self, on: bool, now_us: int) -> None:
        """The coil changes. A contact that has not yet followed the last change stays where it is."""
        late_s = self._late_s + (self._chance.uniform(0, self._scatter_s) if self._chance else 0.0)
        self.moves = [
            (now_us + microseconds(late_s + after_s), touching)
            for after_s, touching in (
                self._travel(on) if (on != self._normally_closed) != self._touching else ()
            )
        ]

    def _travel(self, on: bool) -> list[tuple[float, bool]]:
        output, relay = self._output, self._output.kind == "relay"
        after_s = (output.close_s if on else output.open_s) if relay else 0.0
        if on == self._normally_closed:
            return [(after_s, False)]
        if not relay:
            return [(0.0, True)]
        return [(after_s + share * output.bounce_s, touching) for share, touching in _BOUNCE]

    def move(self, now_us: int) -> None:
        while self.moves and self.moves[0][0] <= now_us:
            self._touching = self.moves.pop(0)[1]
