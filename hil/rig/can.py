"""`[can]`: the bus that the daemon is on, and what it obeys there."""

from hil.rig.table import Positive, Table


class CanTable(Table):
    interface: str = "socketcan"
    """A python-can interface."""
    channel: str = "can0"
    """Its channel."""
    bitrate: int = 500_000
    """Bits a second."""
    request_timeout_s: Positive = 0.5
    """After this much silence the requests have vanished."""
    require_e2e: bool = False
    """Apply a request only if its counter and CRC are right."""
