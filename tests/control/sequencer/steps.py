"""One step at a time, on readings given by hand and a stage with round figures."""

from dataclasses import replace

from hil.control.sequencer.planning.plan import plan_for
from hil.control.sequencer.planning.rc_response import Lead
from hil.control.sequencer.planning.route import Bus
from hil.control.sequencer.step import Failure, Sense
from hil.control.snapshot import Reading, Snapshot
from hil.rig.load import load_rig


def plan_with(keys):
    return plan_for(
        load_rig("precharge", {"sequencer.rc_tolerance": 2, "sequencer.battery_tolerance": 0.25} | keys)
    )


# The battery may be from 300 to 500 V, the curve twice as fast or slow, and below 60 V a terminal is dead.
PLAN = plan_with({})
BUS = Bus(rise_s=2, plateau_v=3, decay_s=100, sensor="v_bus", noise_v=0.25, margin_v=2)
BUSES = {"v_bus": BUS, "v_rear": replace(BUS, sensor="v_rear", decay_s=50)}
STAGE = replace(PLAN.routes["drive"].final, buses=BUSES, timeout_s=8, watts_per_v2=0.5, links=frozenset("a"))
# Each volt that the battery sags explains 0.75 V of a gap.
LEADS = dict.fromkeys(BUSES, Lead(ohms=0, per_sag=0.5))
NONE = frozenset()
BEGIN_S = 16
HAIR = 1e-6


class Trial:
    """One step, begun with its contacts settled."""

    def __init__(self, kind, *arguments, stage=STAGE, plan=PLAN, hold_s=0, **volts):
        self.sense = Sense(plan, stage_v=400, peak_v=400, trough_v=400, discharge_left_s=1)
        self.step = kind(NONE, stage, *arguments, hold_s=hold_s)
        self.read(0, **volts)
        self.step.settled_s = BEGIN_S
        self.step.begin(self.sense)

    def read(self, after_s, battery=400, bus=400, **others):
        values = {"v_battery": battery, "v_bus": bus, "v_rear": bus} | others
        self.sense.now_s = BEGIN_S + after_s
        self.sense.readings = {name: Reading(value, self.sense.now_s) for name, value in values.items()}

    def steadily(self, **volts):
        """Fill the filters, so that a later reading which differs is a stray one."""
        for after_s in (-3, -2, -1):
            self.read(after_s, **volts)
            self.sense.take(Snapshot(self.sense.now_s, self.sense.readings))
        return self

    def at(self, after_s, **volts):
        """True if it is done, False if it waits, or the fault that it raises."""
        self.read(after_s, **volts)
        try:
            return self.step.done(self.sense)
        except Failure as failure:
            self.failure = failure
            return f"{failure.name}:{failure.place}".strip(":")


def stage_with(**figures):
    """`v_bus` has these figures, and both buses have round leads."""
    return replace(STAGE, buses=BUSES | {"v_bus": replace(BUS, **figures)}, leads=LEADS)


def edge(holds, value):
    """Whether `holds` just below `value`, and just above it."""
    return holds(value - HAIR), holds(value + HAIR)
