"""What the regulator keeps from ignition-off, and the time off that can be told from it."""

from pydantic import BaseModel, ConfigDict

from hil.control.snapshot import Snapshot
from hil.rig.tables.thermal import Celsius


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class IgnitionOff(_Stored):
    regulator_c: Celsius
    uptime: tuple[str, float] | None
    wall_s: float | None

    def elapsed_s(self, snapshot: Snapshot) -> float | None:
        """The time since, for a record from an earlier run. None if no clock can be trusted for it."""
        if self.uptime and snapshot.uptime and self.uptime[0] == snapshot.uptime[0]:
            elapsed_s, least_s = snapshot.uptime[1] - self.uptime[1], 0.0
        elif self.wall_s is not None and snapshot.wall_s is not None:
            # The record is from before this boot, so less than the boot's age means a clock that stepped.
            elapsed_s = snapshot.wall_s - self.wall_s
            least_s = snapshot.uptime[1] if snapshot.uptime else 0.0
        else:
            return None
        return elapsed_s if elapsed_s >= least_s else None


class RegulatorMemory(_Stored):
    # Absent while the ignition is on, so that a power cut leaves no record of an earlier stop.
    off: IgnitionOff | None = None
    # The last reading at a fully settled start.
    cold_c: Celsius | None = None
