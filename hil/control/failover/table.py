"""`[failover]`. The defaults in volts are for 12 V lead; `defaults.py` fits them to the rig."""

from typing import Annotated, Literal

from pydantic import Field

from hil.validation import Name, Node, NonNegative, Positive, Share, Table

# Starter makers allow 10 to 15 s at a time.
CRANKING_S = 10


class GeneratorWatch(Table):
    """Finds the generator fault from system 1's voltage, beside the `generator_fault` input."""

    volts: Positive = 13.2
    """Only a generator holds system 1 above this. Default: this for each 12 V, or 13.6 with LiFePO4."""
    start_s: Positive = 5
    """The time that a generator has to come up, from `ignition` or `ready`."""
    lost_s: Positive = 1
    """Once it has been up, this long without it is the fault."""


class FailoverTable(Table):
    tie: Name = "tie"
    """The switch between the two systems, or a converter from system 1 to system 2."""
    tie_back: Name | None = None
    """Beside a converter as `tie`: one from system 2 to system 1, without which there is no `cross_feed`."""
    backup: Name = "backup"
    """The switch between the backup battery and system 2."""
    feeds: Annotated[tuple[Name, ...], Field(min_length=1)]
    """The switches between system 2 and its loads, in the order in which they are tried."""
    primary_feeds: tuple[Name, ...] = ()
    """The switches between system 1 and its loads."""
    critical: tuple[Node, ...] = ()
    """The nodes of the loads that both systems feed. A campaign judges by whether they stay supplied."""
    backup_battery: Name = "backup_battery"
    """The battery behind `backup`, whose `ocv` table turns its voltage into its charge."""
    system_1_sensor: Name = "v_system_1"
    """Reads system 1, which has the generator."""
    system_2_sensor: Name = "v_system_2"
    """Reads system 2, which has the backup."""
    backup_sensor: Name = "v_backup"
    """Reads the backup battery. Not needed with `charge_from = "can"`."""
    lamp: Name | None = None
    """An output that is on in `failed`."""
    autonomy_output: Name | None = None
    """An output that is on while `autonomy` is 1."""
    threshold_v: Positive = 9
    """A system at or under this is low. Default: this for each 12 V."""
    system_2_threshold_v: Positive | None = None
    """The same for system 2 alone. Default: `threshold_v`, in proportion to the two batteries."""
    detect: Literal["either", "both"] = "either"
    """Whether one low system opens the tie, or only both together."""
    confirm_s: Positive | None = None
    """How long a system must stay low to be faulty. Default: 0.1 s, or more if the readings are slow."""
    settle_s: NonNegative | None = None
    """Readings are ignored this long after a contact has moved, for inrush. Default: one tick."""
    dip_limit: Annotated[int, Field(ge=1, le=250)] = 5
    """After more dips in a row than this, the systems stay apart until faults are cleared."""
    dip_window_s: Positive = 30
    """Dips further apart than this are not in a row."""
    cranking_s: NonNegative = CRANKING_S
    """For this long, a dip in system 1 while the input `cranking` is on is no fault."""
    generator_back_s: NonNegative = 5
    """How long the generator must be back before `cross_feed` ends."""
    generator: GeneratorWatch | None = None
    shedding: Literal["by_charge", "all"] = "by_charge"
    """In `cross_feed`: open feeds by `shed_below`, or all of system 2's."""
    shed_below: dict[Name, Share] = Field(default_factory=dict)
    """Low-priority feeds of either system, each with the backup's charge below which it opens."""
    autonomy_above: Share = 0.8
    """`autonomy` needs more charge than this in the backup."""
    recharge: bool = False
    """Close `backup` in `normal`, while there is a generator, until it is at `recharge_to`."""
    recharge_to: Share = 0.95
    """The charge at which a recharge ends. One begins 5 % below it, or at `autonomy_above`."""
    charge_from: Literal["voltage", "can"] = "voltage"
    """Where the backup's charge comes from: `backup_sensor`, or the `backup_soc` input."""
    measure_every_s: Positive | None = None
    """For a sensor that reads only while `backup` is closed: close it this often in `normal`."""
    measure_s: Positive = 0.1
    """How long it then stays closed."""

    @property
    def thresholds_v(self) -> tuple[float, float]:
        return self.threshold_v, self.system_2_threshold_v or self.threshold_v

    @property
    def outputs(self) -> frozenset[str]:
        optional = filter(None, (self.tie_back, self.lamp, self.autonomy_output))
        return frozenset((self.tie, self.backup, *self.feeds, *self.primary_feeds, *optional))
