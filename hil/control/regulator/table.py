"""`[regulator]`. The defaults in volts are for 12 V lead; `defaults.py` fits them to the rig."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.rig.tables.thermal import Celsius
from hil.validation import Name, NonNegative, Positive, Share, Table, mistake

Coefficient = Annotated[float, Field(ge=-1000, le=1000)]


class Bend(Table):
    """Where the base line changes its slope."""

    above_c: Celsius
    """The regulator's temperature at the bend."""
    v_per_c: Coefficient
    """The slope from there on."""


class CorrectionTable(Table):
    """The correction as a table, in place of the formula. It is linear between entries, and level beyond."""

    hours: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=64)]
    """The columns: hours with the ignition on, rising."""
    settled_c: Annotated[tuple[Celsius, ...], Field(min_length=1, max_length=64)]
    """The rows: settled temperatures, rising."""
    volts: tuple[tuple[Coefficient, ...], ...]
    """The corrections: a row for each of `settled_c`, with an entry for each of `hours`."""

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        for key in ("hours", "settled_c"):
            if any(low >= high for low, high in pairwise(getattr(self, key))):
                raise mistake(key, "does not rise", "List each value once, from the least to the greatest.")
        rows, columns = len(self.settled_c), len(self.hours)
        if [len(row) for row in self.volts] != [columns] * rows:
            fix = "Give a row for each of settled_c, with an entry for each of hours."
            raise mistake("volts", f"is not {rows} by {columns}", fix)
        return self


class RegulatorTable(Table):
    """The defaults in volts are for 12 V lead. They follow the size and chemistry of the rig's battery."""

    field: Name = "field"
    """The solid-state output that switches the field winding."""
    battery_sensor: Name = "v_system_1"
    """Reads the battery."""
    temperature_sensor: Name = "t_regulator"
    """Reads the regulator's own temperature."""
    base_v: Positive = 14.57
    """The base line at 0 °C."""
    base_v_per_c: Coefficient = -0.0053
    """Its slope with the regulator's temperature."""
    base_bends: tuple[Bend, ...] = ()
    """For a base line in pieces: its bends, by rising temperature."""
    drift_v_per_h: Coefficient = -0.15
    """The correction for each hour with the ignition on, as the battery warms."""
    cold_v_per_c: Coefficient = 0.012
    """The correction for each degree that the settled temperature is below `reference_c`."""
    reference_c: Celsius = 50
    """The settled temperature at which the correction starts from zero."""
    negative_share: Share = 0.5
    """A negative correction is multiplied by this."""
    correction: CorrectionTable | None = None
    limit_v: NonNegative = 0.3
    """The largest correction, either way."""
    settle_h: Positive = 3
    """After more hours off than this, the regulator and the battery are at one temperature."""
    cooling_h: Positive = 1
    """The time constant of the regulator's cooling."""
    hot_start: Literal["estimate", "no_boost", "no_correction", "last_cold"] = "estimate"
    """What stands for the settled temperature at a start before `settle_h`."""
    hot_c: Celsius = 50
    """Where the time off is not used or not known, a start above this is a hot one."""
    safe_v: Positive = 13.8
    """The target without a temperature."""
    under_v: NonNegative = 6
    """Below this the battery or its sensor is shorted. Full field would help neither, so it stays off."""
    over_v: Positive = 16
    """A battery above this cuts the field and is a fault."""
    charge_gap_v: Positive = 0.5
    """A battery this far below the target for `charge_timeout_s` is a fault, unless it is being charged."""
    charge_timeout_s: Positive = 3
    """See `charge_gap_v`."""
    probe_field: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of full field that is tried before the reading must answer. Default: by the circuit."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if any(low.above_c >= high.above_c for low, high in pairwise(self.base_bends)):
            raise mistake("base_bends", "is out of order", "List the bends by rising above_c.")
        return self
