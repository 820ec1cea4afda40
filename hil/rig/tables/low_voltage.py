"""The tables of the 12 V side, under one name."""

from hil.rig.tables.failover import FailoverTable, GeneratorWatch
from hil.rig.tables.regulator import Bend, Coefficient, RegulatorTable

__all__ = ["Bend", "Coefficient", "FailoverTable", "GeneratorWatch", "RegulatorTable"]
