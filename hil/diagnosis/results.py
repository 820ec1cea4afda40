"""What a diagnosis finds."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hil.rig.electrical.nodal import Array
from hil.rig.injection import FaultKind

Verdict = Literal["healthy", "faulty", "unexplained"]


@dataclass(frozen=True)
class Suspect:
    """`part`, `fault` and `value` are as `hil inject` takes them."""

    rank: int
    part: str
    fault: FaultKind
    value: float | None
    # When it first showed. It may have lain hidden since `earliest_s`, and it ended at `until_s`.
    at_s: float
    earliest_s: float
    until_s: float | None = None


@dataclass(frozen=True)
class Measurement:
    """What would tell the first rank's parts apart, and what it would give if each were the one."""

    text: str
    unit: str
    # None is an open circuit.
    expected: dict[str, float | None]


@dataclass(frozen=True)
class Misfit:
    """Where a sensor is furthest from a model."""

    sensor: str
    from_s: float
    at_s: float
    read: float
    expected: float


@dataclass(frozen=True)
class Diagnosis:
    verdict: Verdict
    suspects: list[Suspect]
    # Against the healthy twin.
    misfits: list[Misfit] = field(default_factory=list)
    measurement: Measurement | None = None
    # Where nothing fits, what came nearest.
    nearest: Suspect | None = None
    warnings: list[str] = field(default_factory=list)
    # By sensor, at `times_s`: what the healthy twin would read, and what it would with the first suspect.
    times_s: Array = field(default_factory=lambda: np.empty(0), repr=False)
    healthy: dict[str, Array] = field(default_factory=dict, repr=False)
    faulty: dict[str, Array] = field(default_factory=dict, repr=False)
