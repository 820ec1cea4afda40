"""The regulator's and the failover's tables and checks, which were one module each."""

from hil.control.failover.checks import check_failover
from hil.control.failover.table import FailoverTable, GeneratorWatch
from hil.control.regulator.checks import check_regulator
from hil.control.regulator.table import Bend, Coefficient, RegulatorTable
from hil.rig.schema import Rig

__all__ = ["Bend", "Coefficient", "FailoverTable", "GeneratorWatch", "RegulatorTable", "check_low_voltage"]


def check_low_voltage(rig: Rig) -> None:
    check_failover(rig)
    check_regulator(rig)
