from hil.bringup.examine_can import examine_bus
from hil.bringup.findings import Finding
from hil.rig.tables.can import CanTable


def examine_can(table: CanTable, simulated: bool) -> Finding:
    """Deprecated: `examine_bus` also judges the ids."""
    return examine_bus(table, simulated)[0]
