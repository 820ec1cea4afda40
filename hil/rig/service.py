"""`[daemon]`: how the process runs."""

from hil.rig.table import Positive, Table


class DaemonTable(Table):
    stall_s: Positive = 0.25
    """A tick this late is a fault."""
