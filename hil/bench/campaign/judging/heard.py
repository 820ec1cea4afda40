"""What the controller under test has reported. It gets no credit for what the bench itself notices."""

import math

from hil.bench.rigs.virtual import VirtualRig
from hil.control.dut.proxy import BLAMED
from hil.control.failover.table import FailoverTable
from hil.control.fault_table import FAULTS
from hil.trace.rows import Row, active_faults, time_of

# A controller that names a stop only repeats its input, and has found nothing.
STOP_REPORTS = frozenset({"emergency_stop", "interlock_loop"})


def credited() -> set[str]:
    """The faults that only a controller raises, and never the bench beside a firmware."""
    return FAULTS.keys() - BLAMED - STOP_REPORTS - {"sensor_invalid", "signal_lost"}


def name_of(report: str) -> str:
    """`welded` of `welded:main_p`."""
    return report.partition(":")[0]


class Heard:
    def __init__(self, bench: VirtualRig) -> None:
        rig = bench.rig
        self._bench = bench
        self._credited = credited()
        self._ignored = rig.campaign.ignore_reports
        # A firmware with no CAN reports by a lamp, which then stands for the fault.
        failover = rig.find_table(FailoverTable)
        lamps = (rig.weld.indicator if rig.weld else None, failover.lamp if failover else None)
        named = filter(None, (*rig.campaign.fault_outputs, *lamps)) if bench.firmware else ()
        self._lamps = [each for each in dict.fromkeys(named) if each not in self._ignored]
        # When each fault was first reported.
        self.first_s: dict[str, float] = {}
        # The reports of the latest tick, and since when there have been any but a stop's.
        self.active: list[str] = []
        self.alarm_s = math.inf

    def see(self, row: Row) -> None:
        if not (row["faults"] or self._lamps or self.active):
            return
        reports = active_faults(row)
        if firmware := self._bench.firmware:
            built_in = (each for each in reports if name_of(each) in self._credited)
            reports = [*dict.fromkeys((*firmware.faults, *built_in))]
        if self._ignored:
            reports = [each for each in reports if not {each, name_of(each)}.intersection(self._ignored)]
        if self._lamps and STOP_REPORTS.issuperset(reports):
            reports += (each for each in self._lamps if row[each])
        if reports == self.active:
            return
        self.active = reports
        for each in reports:
            self.first_s.setdefault(each, time_of(row))
        self.alarm_s = math.inf if STOP_REPORTS.issuperset(reports) else min(self.alarm_s, time_of(row))
