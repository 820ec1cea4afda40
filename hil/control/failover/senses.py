"""All that the failover knows at a tick, and the faults that follow from that alone."""

from hil.control.failover.gauge import BackupGauge
from hil.control.failover.generator import Generator
from hil.control.failover.monitors import JointWatch, Level, SystemWatch
from hil.control.failover.plan import FailoverPlan
from hil.control.failover.recharge import Recharge
from hil.control.failover.table import FailoverTable
from hil.control.faults import Faults
from hil.control.low_voltage.cranking import Cranking
from hil.control.low_voltage.dropouts import DropOuts
from hil.control.low_voltage.steady import Steady
from hil.control.snapshot import Snapshot
from hil.control.timing import reached
from hil.rig.schema import Rig

# Enough for a level, with one stray among them.
_GRACE_READINGS = 4


class Senses:
    def __init__(self, rig: Rig, table: FailoverTable, plan: FailoverPlan, faults: Faults) -> None:
        self._table = table
        self._plan = plan
        self._faults = faults
        sensors = (table.system_1_sensor, table.system_2_sensor)
        self.one, self.two = (
            SystemWatch(sensor, node, threshold_v, plan.confirm_s, _GRACE_READINGS * plan.reading_s)
            for sensor, node, threshold_v in zip(sensors, plan.system_nodes, table.thresholds_v, strict=True)
        )
        self._drop_outs = DropOuts(rig, sensors, faults)
        self.generator = Generator(table, plan)
        self.gauge = BackupGauge(table, plan)
        # The pause leaves room for a verdict, so that a flickering input cannot put one off for ever.
        self.cranking = Cranking(table.cranking_s, pause_s=2 * plan.confirm_s)
        self._joints = [JointWatch(joint, plan.join_s) for joint in plan.joints]
        self._disagree = False
        self._recharge = Recharge(table, plan)
        self._system_2 = Steady()

    def read(self, snapshot: Snapshot, stopped: bool) -> None:
        faults = self._faults
        self.one.read(snapshot)
        self.two.read(snapshot)
        self._drop_outs.read(snapshot)
        self.cranking.read(snapshot)
        if self.cranking.active:
            self.one.excuse(snapshot.now_s)
        self.generator.read(snapshot, stopped, self.cranking.active)
        self.gauge.read(snapshot)
        self._disagree = False
        for watch in self._joints:
            watch.read(snapshot)
            switch = watch.joint.switch
            disagrees = watch.disagrees((self.one if switch == self._table.tie else self.two).grounded)
            faults.set("supply_sensors_disagree", disagrees, switch)
            self._disagree |= disagrees
        faults.set("generator_fault", self.generator.lost)
        faults.set("backup_low", self.gauge.low)
        faults.set("backup_high", self.gauge.high)

    def dipped(self, snapshot: Snapshot) -> bool:
        """By the comparator, by one reading of both systems, or by two of one."""
        if snapshot.inputs.comparator and reached(snapshot.now_s, self.two.believed_from_s):
            return True
        if self.one.latest is self.two.latest is Level.LOW:
            return True
        levels = (self.one.level, self.two.level)
        return Level.LOW in levels and (self._table.detect == "either" or Level.GOOD not in levels)

    @property
    def sound(self) -> bool:
        """Both systems, the generator and the backup."""
        good = self.one.level is self.two.level is Level.GOOD
        return good and self.generator.running and self.gauge.sound and not self._disagree

    def wants_recharge(self, snapshot: Snapshot, normal: bool) -> bool:
        """Call it once a step."""
        table, gauge, generator = self._table, self.gauge, self.generator
        if not table.recharge:
            return False
        system_2_v = self._system_2.add(snapshot.now_s, *snapshot.readings[table.system_2_sensor])
        # A backup that is shorted, or that would feed the systems, is left open.
        takes_charge = system_2_v is not None and (
            gauge.resting_v is None or table.thresholds_v[1] < gauge.resting_v < system_2_v
        )
        doubtful = self._disagree or self.cranking.active or self._faults.has("over_voltage")
        self._recharge.step(
            snapshot.now_s,
            gauge.soc,
            allowed=normal and takes_charge and not doubtful and not generator.lost,
            generator_shows=generator.volts is not None and generator.volts > self._plan.generator_v,
        )
        return self._recharge.closed
