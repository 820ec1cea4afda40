"""The rig file as a whole."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, TypeVar

from pydantic import AfterValidator, ConfigDict, Field, StringConstraints, model_validator
from pydantic_core import PydanticKnownError

from hil.rig.implied import with_implied_outputs
from hil.rig.registry import registry
from hil.rig.tables.campaign import CampaignTable, RequirementsTable
from hil.rig.tables.can import CanTable
from hil.rig.tables.daemon import DaemonTable, MqttTable, RecorderTable
from hil.rig.tables.dut import ExternalTable
from hil.rig.tables.parts import Part
from hil.rig.tables.pins import GpioTable, I2cTable, InputPin, Output
from hil.rig.tables.sensors import Sensor
from hil.rig.tables.sequencer import InterlockTable, SequencerTable, StagingTable, WeldTable
from hil.rig.tables.thermal import ThermalTable
from hil.rig.tables.user_dbc import DbcTable
from hil.validation import Name, Node, Positive, Table, mistake

# A reading may miss this many turns before it is stale.
_AGE_PERIODS = 3
# The CAN messages have room for this many.
LIMITS = {"part": 128, "sensor": 16, "output": 48}

T = TypeVar("T", bound=Table)


class _Declared(NamedTuple):
    """A controller's table as the file has it, on its way to being validated along with the rest."""

    schema: type[Table]
    data: object


def _validate_declared(value: object) -> Table:
    if not isinstance(value, _Declared):
        raise PydanticKnownError("extra_forbidden")
    return value.schema.model_validate(value.data)


class Rig(Table):
    """A rig file that has been read. Each key is an attribute, which is None for a table that it lacks."""

    # Beside the keys below, it has the tables that controllers declare.
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Any, AfterValidator(_validate_declared)]] = Field(init=False)
    unknown_key_hint: ClassVar[str] = "If it is the table of a plug-in, install that package."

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
    external: ExternalTable | None = None
    dbc: DbcTable | None = None
    requirements: RequirementsTable = RequirementsTable()
    campaign: CampaignTable = CampaignTable()

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(dict.fromkeys([*super().known_keys(), *registry().tables]))

    @model_validator(mode="before")
    @classmethod
    def _find_declared_tables(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for name, refusal in registry().refused.items():
            if name in data:
                raise mistake(name, *refusal)
        declared = {key: schema for key, schema in registry().tables.items() if key not in cls.model_fields}
        return {
            key: _Declared(declared[key], value) if key in declared else value
            for key, value in data.items()
            if value is not None or key not in declared
        }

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
        """The controllers' tables that it has."""
        return tuple(key for key, _ in self._controller_tables())

    def table(self, schema: type[T]) -> T:
        """A controller's table, by its schema. Raises `LookupError` if the rig lacks it."""
        if (table := self.find_table(schema)) is None:
            raise LookupError(f"the rig {self.name} has no {schema.__name__}")
        return table

    def find_table(self, schema: type[T]) -> T | None:
        """The same, or None."""
        return next((table for _, table in self._controller_tables() if type(table) is schema), None)

    def _controller_tables(self) -> Iterator[tuple[str, Any]]:
        given = vars(self) | self.__pydantic_extra__
        return ((key, given[key]) for key in registry().tables if given.get(key) is not None)

    # Hidden from mypy, which would otherwise pass any misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if not name.startswith("_") and name in registry().tables:
                return self.__pydantic_extra__.get(name)
            return super().__getattr__(name)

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
