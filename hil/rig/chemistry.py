"""What a low-voltage battery's chemistry and size imply. Volts are for one 12 V block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

ChemistryName = Literal["lead", "lifepo4"]

_BLOCK_V = 12.8
_LIFEPO4_CELLS = 4
_LIFEPO4_HALF_FULL_CELL_V = 3.28
# No lead block rests this high at half charge, and every LiFePO4 block does.
_LIFEPO4_HALF_FULL_V = (12.95, 13.5)


@dataclass(frozen=True)
class Chemistry:
    # Open-circuit voltage, as (charge, volts).
    curve: tuple[tuple[float, float], ...]
    # A block that rests below this is ruined, or is not being read right.
    flat_v: float
    # Only a generator holds it above this.
    charging_v: float
    # The `[regulator]` keys whose defaults are not those of lead.
    regulator: Mapping[str, float]


CHEMISTRIES: dict[ChemistryName, Chemistry] = {
    "lead": Chemistry(curve=((0, 11.6), (1, 12.7)), flat_v=10.5, charging_v=13.2, regulator={}),
    "lifepo4": Chemistry(
        curve=((0, 10), (0.1, 12.6), (0.2, 12.9), (0.5, 13.1), (0.9, 13.35), (1, 13.5)),
        flat_v=10,
        charging_v=13.6,
        # 3.55 V a cell at any temperature, 3.4 V to float, and a limit of 3.8 V.
        regulator={
            "base_v": 14.2,
            "base_v_per_c": 0,
            "drift_v_per_h": 0,
            "cold_v_per_c": 0,
            "safe_v": 13.6,
            "over_v": 15.2,
        },
    ),
}


def blocks(name: ChemistryName, rated_v: float, half_full_v: float | None = None) -> float:
    """How many 12 V blocks a battery amounts to. `half_full_v` is from its own curve, where it has one."""
    if name == "lifepo4" and half_full_v:
        return max(1, round(half_full_v / _LIFEPO4_HALF_FULL_CELL_V)) / _LIFEPO4_CELLS
    if name == "lifepo4" and rated_v == 48:
        # A pack of this rating has 15 cells; one of 16 is rated 51.2 V.
        return 15 / _LIFEPO4_CELLS
    return round(rated_v / _BLOCK_V) or 0.5


def chemistry_of(rated_v: float, half_full_v: float | None) -> ChemistryName:
    """For a battery that does not say. Lead, unless its own curve shows otherwise."""
    least_v, most_v = _LIFEPO4_HALF_FULL_V
    return "lifepo4" if least_v <= (half_full_v or 0) / blocks("lead", rated_v) <= most_v else "lead"
