"""What came of a scenario."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from hil.bench.scenarios.load import Scenario

JSON_VERSION = 1
INTERRUPTED = "interrupted"
NOT_RUN = "not run"
NOTHING_TESTED = "Every scenario was skipped, so nothing was tested."


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"
    # The run broke off, for instance because the rig stopped answering.
    ERROR = "error"


@dataclass
class Check:
    """One expectation, or a trigger that never fired."""

    # 0 for a mistake of a device under test, which no step asks about.
    step: int
    moment: str
    expected: str
    verdict: Verdict
    measured: str
    # When it was decided, and how long the condition took to come true.
    at_s: float | None = None
    took_s: float | None = None
    note: str = ""
    # For a failure: the trace round it.
    excerpt: str = ""

    def __str__(self) -> str:
        step = f"step {self.step}, " if self.step else ""
        return f"{step}{self.moment}: expected {self.expected}; {self.measured}"


@dataclass
class Result:
    scenario: Scenario
    # Virtual time, or the running rig.
    ran_on: str
    checks: list[Check] = field(default_factory=list)
    # Why the whole scenario was skipped, or broke off.
    skipped: str = ""
    error: str = ""
    # By Ctrl-C, after which no other scenario should run.
    interrupted: bool = False
    # How a running rig was found and left.
    notes: list[str] = field(default_factory=list)
    left_off: bool | None = None
    wall_s: float = 0.0

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.verdict == Verdict.FAILED]

    @property
    def verdict(self) -> Verdict:
        if self.error:
            return Verdict.ERROR
        if self.failures:
            return Verdict.FAILED
        return Verdict.SKIPPED if self.skipped else Verdict.PASSED

    @property
    def explanation(self) -> str:
        """Why it did not pass."""
        failures = (f"{check}\n{check.excerpt}".rstrip() for check in self.failures)
        return "\n".join(filter(None, (self.error, self.skipped, *failures)))

    @property
    def log(self) -> list[str]:
        return [
            *([f"Run in {self.ran_on}."] if self.ran_on else []),
            *self.notes,
            *(f"{check.verdict}: {check}" for check in self.checks),
        ]

    def to_json(self) -> dict[str, Any]:
        scenario = self.scenario
        return {
            "name": scenario.name,
            "file": str(scenario.path),
            "title": scenario.file.title,
            "rig": scenario.rig.name,
            "ran_on": self.ran_on,
            "verdict": self.verdict,
            "reason": self.error or self.skipped,
            "left_off": self.left_off,
            "notes": self.notes,
            "duration_s": scenario.file.duration_s,
            "wall_s": round(self.wall_s, 3),
            "checks": [asdict(check) for check in self.checks],
        }


@dataclass(frozen=True)
class Ending:
    """How a run of several scenarios ended."""

    # Why it ended early; empty if it did not.
    reason: str = ""
    not_run: Sequence[Scenario] = ()
    allow_all_skipped: bool = False

    def tested_nothing(self, results: Sequence[Result]) -> bool:
        """The run was complete, and fails because everything was skipped."""
        skipped = all(result.verdict == Verdict.SKIPPED for result in results)
        return skipped and not self.reason and not self.allow_all_skipped


COMPLETE = Ending()


def tally(results: Sequence[Result], ending: Ending = COMPLETE) -> str:
    counts = Counter[str](result.verdict for result in results)
    counts[NOT_RUN] = len(ending.not_run)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in (*Verdict, NOT_RUN) if counts[verdict])


def all_well(results: Sequence[Result], ending: Ending = COMPLETE) -> bool:
    fine = all(result.verdict in (Verdict.PASSED, Verdict.SKIPPED) for result in results)
    return fine and not ending.reason and not ending.tested_nothing(results)
