"""The weld test of a contactor that has a fixed resistor across it."""

from dataclasses import dataclass

from hil.control.sequencer.bus_step import BusStep
from hil.control.sequencer.planning.weld_tests import Suspects
from hil.control.sequencer.sense import Sense
from hil.control.sequencer.weld import Verdict


@dataclass
class GapOpens(BusStep):
    """The bus never leaves the battery, but its load opens a gap across the resistor that a weld would not.

    The gap is taken from what it read with the contactor closed, so the sensors' errors drop out.
    """

    def begin(self, sense: Sense) -> None:
        super().begin(sense)
        sense.verdict = Verdict.NONE

    def isolated(self, sense: Sense, suspects: Suspects) -> bool:
        stage, name, table = self.stage, suspects.sensor, sense.plan.table
        bus = stage.buses[name]
        if not {name, table.battery_sensor} <= self.before_v.keys():
            raise self.blind(name)
        grown_v = min(sense.gap_v(name), sense.steady_gap_v(name))
        grown_v -= self.before_v[table.battery_sensor] - self.before_v[name]
        if grown_v > bus.opened_v + sense.lead_drop_v(stage, name, grown_v):
            return True
        if sense.readings[name].at_s > self.parted_s + stage.opening_s(bus, table.rc_tolerance):
            raise self.weld(sense, suspects)
        return False
