"""The rig file as a whole."""

from typing import Annotated, Any

from pydantic import Field, StringConstraints, model_validator

from hil.rig.implied import with_implied_outputs
from hil.rig.tables.campaign import CampaignTable, RequirementsTable
from hil.rig.tables.can import CanTable
from hil.rig.tables.daemon import DaemonTable, MqttTable, RecorderTable
from hil.rig.tables.dut import ExternalTable
from hil.rig.tables.failover import FailoverTable
from hil.rig.tables.parts import Part
from hil.rig.tables.pins import GpioTable, I2cTable, InputPin, Output
from hil.rig.tables.regulator import RegulatorTable
from hil.rig.tables.sensors import Sensor
from hil.rig.tables.sequencer import InterlockTable, SequencerTable, StagingTable, WeldTable
from hil.rig.tables.thermal import ThermalTable
from hil.rig.tables.user_dbc import DbcTable
from hil.validation import Name, Node, Positive, Table, mistake

# A reading may miss this many turns before it is stale.
_AGE_PERIODS = 3
# The CAN messages have room for this many.
LIMITS = {"part": 128, "sensor": 16, "output": 48}


class Rig(Table):
    name: Annotated[str, StringConstraints(min_length=1, max_length=64)]
    """Names the rig in reports and in its stored state."""
    rate_hz: Annotated[float, Field(ge=10, le=1000)] = 100
    """Ticks a second."""
    stale_s: Positive = 0.05
    """A reading older than this, and than three of its sensor's periods, is invalid."""
    returns: Annotated[tuple[Node, ...], Field(min_length=1)]
    """The circuit's return node; one for each part of it that is isolated from the rest."""
    part: Annotated[dict[Name, Part], Field(min_length=1)]
    sensor: dict[Name, Sensor] = {}
    output: dict[Name, Output] = {}
    input: dict[Name, InputPin] = {}
    thermal: ThermalTable = ThermalTable()
    gpio: GpioTable = GpioTable()
    i2c: I2cTable = I2cTable()
    can: CanTable = CanTable()
    daemon: DaemonTable = DaemonTable()
    recorder: RecorderTable = RecorderTable()
    mqtt: MqttTable | None = None
    interlock: InterlockTable = InterlockTable()
    sequencer: SequencerTable | None = None
    staging: StagingTable | None = None
    weld: WeldTable | None = None
    regulator: RegulatorTable | None = None
    failover: FailoverTable | None = None
    external: ExternalTable | None = None
    dbc: DbcTable | None = None
    requirements: RequirementsTable = RequirementsTable()
    campaign: CampaignTable = CampaignTable()

    @model_validator(mode="before")
    @classmethod
    def _imply_outputs_and_count(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = with_implied_outputs(data)
        for table, most in LIMITS.items():
            if isinstance(entries := data.get(table), dict) and len(entries) > most:
                cause = f"has {len(entries)} entries, and the limit is {most}"
                raise mistake(table, cause, "Combine some, or split the rig in two.")
        return data

    @property
    def period_s(self) -> float:
        return 1 / self.rate_hz

    @property
    def controllers(self) -> tuple[str, ...]:
        names = ("sequencer", "staging", "weld", "regulator", "failover")
        return tuple(name for name in names if getattr(self, name) is not None)

    @property
    def switches(self) -> tuple[str, ...]:
        return tuple(name for name, part in self.part.items() if part.kind == "switch")

    @property
    def normally_closed(self) -> frozenset[str]:
        parts = self.part.items()
        return frozenset(name for name, part in parts if part.kind == "switch" and part.normally == "closed")

    def conducting(self, on: frozenset[str]) -> frozenset[str]:
        """The switches whose contacts touch while the outputs `on` are on."""
        return on.intersection(self.switches) ^ self.normally_closed

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node for part in self.part.values() for node in part.between))

    def ticks_per_reading(self, sensor: str) -> int:
        rate_hz = self.sensor[sensor].rate_hz or self.rate_hz
        return max(1, round(self.rate_hz / rate_hz))

    def max_age_s(self, sensor: str) -> float:
        """A reading older than this is invalid."""
        return max(self.stale_s, _AGE_PERIODS * self.ticks_per_reading(sensor) * self.period_s)
