"""`[sequencer]`, `[staging]`, `[weld]` and `[interlock]`."""

from typing import Annotated, Literal

from pydantic import Field

from hil.rig.inputs import Mode
from hil.validation import Name, Node, NonNegative, Positive, Table

Names = Annotated[tuple[Name, ...], Field(min_length=1, max_length=16)]
Count = Annotated[int, Field(ge=1, le=250)]


class ResistorHeat(Table):
    """The thermal model of each precharge resistor."""

    joules_per_k: Positive = 30
    """Heat capacity."""
    cooling_s: Positive = 300
    """The time constant of its cooling."""
    ambient_c: float = 25
    """The temperature that it cools to."""
    limit_c: float = 155
    """A precharge that would take it past this is refused."""

    @property
    def headroom_k(self) -> float:
        return self.limit_c - self.ambient_c


class SequencerTable(Table):
    contactors: Names
    """The main contactors. Those beside a precharge branch close last; the others close with the branch."""
    precharge: Annotated[tuple[Name, ...], Field(max_length=16)]
    """The precharge contactors; or a precharge converter's `enable`; or `[]` for a fixed resistor."""
    battery_sensor: Name = "v_battery"
    """Reads the battery, or any one parallel string. With `module_sensors`, the name of their sum."""
    module_sensors: tuple[Name, ...] = ()
    """For a pack with no sensor of its own: its voltage is the sum of those of these that are in series."""
    bus_sensors: Names = ("v_bus",)
    """One for each capacitor that must be charged."""
    current_sensor: Name | None = None
    """Reads the battery's current, so that an ordinary opening can wait for it to fall."""
    lamp: Name | None = None
    """An output that flashes during precharge and is on in `main`."""
    power_switch: Literal["level", "latch"] = "level"
    """`latch`: a press with the brake starts a request that lasts until the next press."""
    done_gap_v: Positive | None = None
    """Precharge is complete within this of the battery. Default: 2.5 % of its voltage."""
    string_gap_v: Positive | None = None
    """Parallel strings that differ by more are not joined. Default: `done_gap_v`."""
    timeout_s: Positive | None = None
    """The longest a precharge (or each stage) may take. Default: from the RC curve and `rc_tolerance`."""
    rc_tolerance: Annotated[float, Field(ge=1.1, le=1000)] = 1.6
    """The factor by which the rise may be faster or slower than the circuit's RC curve."""
    battery_tolerance: Annotated[float, Field(gt=0, lt=1)] = 0.15
    """The share by which a resting battery may differ from its rating. Default: this, or empty to full."""
    drop_gap_v: Positive | None = None
    """A bus this far from the battery in `main`, leads' drop aside, is a fault. Default: `done_gap_v`."""
    sensor_wait_s: Positive = 0.2
    """How long the contactors stay closed without a valid reading."""
    leave_main: Literal["wait", "off"] = "wait"
    """When the request goes in `main`: decide between `cooling`, `standby` and opening, or open at once."""
    cooling: bool = True
    """Stay connected while the count is at its limit."""
    second_wait: Literal["none", "main", "precharge", "precharge_then_main"] = "none"
    """What stays closed in `standby`; `none` omits that state."""
    wait_s: Positive = 5
    """The length of `standby`."""
    precharge_wait_s: Positive = 2
    """When `precharge_then_main` changes over."""
    count_limit: Count = 10
    """No precharge starts while the count is this high."""
    countdown_s: Positive | Annotated[tuple[Positive, ...], Field(min_length=1)] = 100
    """The time in which the count falls by one. A list gives it for counts 1, 2, …; its last repeats."""
    retry_pause_s: NonNegative = 2
    """The pause after a failed precharge."""
    retry_limit: Count = 3
    """This many failures in a row latch until faults are cleared."""
    open_below_a: Positive = 5
    """The current below which an ordinary opening goes ahead."""
    open_wait_s: NonNegative = 1
    """The longest an ordinary opening waits for that."""
    resistor: ResistorHeat = ResistorHeat()


class StageTable(Table):
    links: Names
    """The links that are closed in this stage."""
    done_gap_v: Positive | None = None
    """This stage's threshold. Default: the sequencer's."""
    timeout_s: Positive | None = None
    """This stage's timer. Default: the sequencer's."""


class ModeTable(Table):
    stages: Annotated[tuple[Node, ...], Field(min_length=1)]
    """Its stages, by rising voltage."""
    open: tuple[Name, ...] = ()
    """Bus links that open again once the main contactors are closed."""
    close: tuple[Name, ...] = ()
    """Switches that close after that, onto the inlet."""
    enable: tuple[Name, ...] = ()
    """Outputs that turn on last, such as the inverter's boost."""


class StagingTable(Table):
    stage: Annotated[dict[Node, StageTable], Field(min_length=1)]
    mode: Annotated[dict[Mode, ModeTable], Field(min_length=1)]
    bus_links: tuple[Name, ...] = ()
    """Switches that join the battery's side to the capacitor for every precharge."""
    inlet_sensor: Name | None = None
    """Reads the charging inlet; needed by a mode that closes onto it."""
    dead_time_s: NonNegative = 0.03
    """The wait between one stage's links having opened and the next one's closing."""
    module_gap_v: Positive | None = None
    """Modules measured to differ by more are not put in parallel. Default: 2.5 % of their voltage."""
    direct: bool = False
    """Go to the final voltage in one step."""


class WeldTable(Table):
    n_sample: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Gaps in each of the two groups whose means give the slope. Default: from noise and decay."""
    n_open: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Slopes in a row outside the band that mean `open`. Default: derived."""
    n_closed: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Slopes in a row inside the band that mean `welded`. Default: derived."""
    band: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The band, as a share of the slope that the bus's RC gives. Default: derived."""
    band_shrinking: Positive | None = None
    """The band's other limit, for a gap that shrinks, as the same kind of share. Default: `band`."""
    low_v: NonNegative = 60
    """A bus below this is safe to touch, and discharged. Default: this, or half an empty battery if less."""
    timeout_s: Positive | None = None
    """With no verdict by then the check is `inconclusive`. Default: derived."""
    discharge: Name | None = None
    """The switch of an active discharge resistor."""
    discharge_s: Positive = 2
    """The longest that switch is closed in one opening."""
    indicator: Name | None = None
    """An output that is on while a weld is stored."""
    keep_awake: Name | None = None
    """An output that is on except in the low-power state."""


class InterlockTable(Table):
    max_gap_v: Positive | None = None
    """No contactor closes across more than this. Default: the largest final `done_gap_v`, or 2.5 %."""
