"""Steps for a bus that is connected, or about to stop being so."""

from dataclasses import dataclass, field

from hil.control.sequencer.isolation import Dead
from hil.control.sequencer.planning.plan import Plan
from hil.control.sequencer.states import Waiting
from hil.control.sequencer.step import Failure, GapStep, Sense, Step
from hil.control.timing import reached

# One bad reading does not drop a running vehicle.
_CONFIRM_S = 0.02


@dataclass
class Connected(Step):
    """Watches that what should be at the battery's voltage is, for `hold_s`."""

    watched: tuple[str, ...]
    wrong_since_s: float | None = field(default=None, init=False)

    waiting = Waiting.NOTHING

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor, *self.watched)

    def done(self, sense: Sense) -> bool:
        battery_v = sense.battery_v
        dropped = any(abs(sense.gap_v(sensor)) > self.stage.drop_gap_v for sensor in self.watched)
        if not dropped and self.stage.fits(battery_v):
            self.wrong_since_s = None
            if not self.heats:
                sense.stage_v = battery_v
            return self.has_waited(sense, self.hold_s)
        if self.wrong_since_s is None:
            self.wrong_since_s = sense.now_s
        elif reached(sense.now_s, self.wrong_since_s + _CONFIRM_S):
            raise Failure("bus_dropped") if dropped else Failure("battery_implausible", self.stage.name)
        return False


@dataclass
class Trickling(Connected):
    """The same, through the precharge resistor."""

    heats = True


@dataclass
class GapClosed(GapStep):
    """Before the main contactors close on a bus that has been held through the resistor."""

    waiting = Waiting.BUS
    heats = True

    def done(self, sense: Sense) -> bool:
        stage = self.stage
        if sense.battery_holds(stage) and all(
            abs(sense.gap_v(bus)) <= stage.done_gap_v for bus in stage.buses
        ):
            return True
        if self.has_waited(sense, stage.rise_s):
            raise Failure("bus_dropped")
        return False


@dataclass
class MainMade(GapStep):
    """Keeps the precharge branch closed until the gap that it leaves has gone, so a slow main lands on none.

    Sensors that disagree never show that, so this only waits; a main that stays open lets the bus drop.
    """

    heats = True

    def done(self, sense: Sense) -> bool:
        buses = self.stage.buses.values()
        made = all(abs(sense.gap_v(bus.sensor)) <= bus.plateau_v / 2 for bus in buses)
        return made or self.has_waited(sense, self.stage.rise_s)


@dataclass
class InletSafe(Step):
    """The inlet is dead, or a charger has brought it to the battery's voltage."""

    sensor: str

    waiting = Waiting.INLET

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return (plan.table.battery_sensor, self.sensor)

    def done(self, sense: Sense) -> bool:
        sense.inlet_live = abs(sense.value(self.sensor)) >= sense.plan.dead_v
        if not sense.inlet_live or abs(sense.gap_v(self.sensor)) <= self.stage.done_gap_v:
            return True
        raise Failure("inlet_voltage")


@dataclass
class InletDead(Dead):
    """Proves one inlet contactor, unless a charger holds the inlet up and so hides any weld."""

    def done(self, sense: Sense) -> bool:
        return sense.inlet_live or super().done(sense)


@dataclass
class LowCurrent(Step):
    """Spares the contacts an arc, but waits no longer than `hold_s`: opening matters more."""

    sensor: str

    waiting = Waiting.LOW_CURRENT

    def done(self, sense: Sense) -> bool:
        amps = sense.readings[self.sensor].value
        if amps is not None and abs(amps) <= sense.plan.table.open_below_a:
            return True
        if self.has_waited(sense, self.hold_s):
            raise Failure("opened_under_load")
        return False


@dataclass
class Discharge(Step):
    """Runs the active discharge until every bus is safe, for at most `hold_s`."""

    low_v: float

    waiting = Waiting.DISCHARGE

    def sensors(self, plan: Plan) -> tuple[str, ...]:
        return tuple(self.stage.buses)

    def done(self, sense: Sense) -> bool:
        if all(abs(sense.value(bus)) < self.low_v for bus in self.stage.buses):
            return True
        if self.has_waited(sense, self.hold_s):
            raise Failure("discharge_failed")
        return False
