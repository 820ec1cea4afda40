"""Reading a scenario, and holding it against its rig, so that every mistake shows before anything runs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.bench.expect.conditions import Condition, parse_condition, show
from hil.bench.expect.expectation import Timing
from hil.bench.expect.schema import ScenarioFile, Step
from hil.bench.rigs.unguarded import UnguardedRig
from hil.bench.rigs.virtual import VirtualRig, sample_row
from hil.errors import InputError
from hil.mistakes import each_of, raised_by, refuse, together
from hil.rig.injection import check_injection
from hil.rig.load import load_rig
from hil.rig.schema import Rig
from hil.rig.twin_set import twin_set_mistakes
from hil.rig.validate.whole import circuit_mistakes
from hil.trace.rows import Row
from hil.validation import flatten, read_toml, validate


@dataclass(frozen=True)
class PlannedStep:
    # Counted from 1, in the file's order.
    number: int
    step: Step
    when: Condition | None
    expect: Condition | None

    @property
    def timing(self) -> Timing:
        return Timing(self.step.within_s, self.step.not_before_s, self.step.for_s)

    @property
    def actions(self) -> str:
        """In words; empty if the step only looks."""
        step = self.step
        inputs = step.input.model_dump(exclude_unset=True) if step.input else {}
        words = [f"{name} = {show(value)}" for name, value in inputs.items()]
        for subject, fault in ((step.inject and step.inject.part, step.inject), ("CAN", step.can)):
            if fault:
                values = fault.model_dump(exclude_none=True, exclude={"part", "fault"})
                listed = "".join(f", {key} = {value:g}" for key, value in values.items())
                words.append(f"{subject}: {fault.fault}{listed}")
        return "; ".join([*words, *["restart"] * step.restart])

    @property
    def moment(self) -> str:
        if self.when is None:
            return f"at {self.step.at_s:g} s"
        return (
            f"{self.step.after_s:g} s after {self.when.text}"
            if self.step.after_s
            else f"when {self.when.text}"
        )


@dataclass(frozen=True)
class Scenario:
    path: Path
    file: ScenarioFile
    rig: Rig
    twin_rig: Rig | None
    # The dotted keys that were set on the rig file.
    settings: Mapping[str, Any]
    steps: tuple[PlannedStep, ...]

    @property
    def name(self) -> str:
        return self.path.stem

    def virtual_rig(self, firmware: Path | str | None = None) -> VirtualRig:
        file = self.file
        if firmware and not file.guard_firmware:
            return UnguardedRig(
                self.rig, file.seed, twin_rig=self.twin_rig, firmware=firmware, rough=file.rough
            )
        return VirtualRig(
            self.rig,
            file.seed,
            twin_rig=self.twin_rig,
            announce_faults=file.announce_faults,
            firmware=firmware,
            rough=file.rough,
        )


def load_scenario(path: Path, overrides: Mapping[str, Any] | None = None, rig: str | None = None) -> Scenario:
    """`overrides` are applied after the file's `[set]`; `rig` stands in for the rig that the file names."""
    data = read_toml(path)
    try:
        file = validate(ScenarioFile, data)
        settings = dict(flatten(file.set)) | dict(flatten(overrides or {}))
        source, folder = (rig, Path()) if rig else (file.rig, path.parent)
        with _placed("rig: "):
            loaded = load_rig(source, settings, folder)
        twin_rig = None
        if file.twin_set:
            with _placed("twin_set: "):
                # The twin may be a circuit on which the controllers cannot work: that is what it tests.
                changes = dict(flatten(file.twin_set))
                twin_rig = load_rig(source, settings | changes, folder, check=circuit_mistakes)
                refuse(twin_set_mistakes(loaded, twin_rig, changes))
        return Scenario(path, file, loaded, twin_rig, settings, _plan(file, loaded))
    except InputError as error:
        raise error.within(path) from None


@contextmanager
def _placed(prefix: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        placed = (InputError(f"{prefix}{each.place}", each.cause, each.mend) for each in each_of(error))
        raise together(placed) from None


def _plan(file: ScenarioFile, rig: Rig) -> tuple[PlannedStep, ...]:
    if not any(step.expect for step in file.step):
        raise InputError("step", "none has an `expect`, so the scenario could never fail", "Add one.")
    sample = sample_row(rig)
    planned, found = [], []
    for number, step in enumerate(file.step, start=1):
        try:
            with _placed(f"step[{number}]."):
                refuse(
                    [*raised_by(_check_times, step, file.duration_s), *raised_by(_check_injection, step, rig)]
                )
                when, expect = (_condition(step, key, rig, sample) for key in ("when", "expect"))
            planned.append(PlannedStep(number, step, when, expect))
        except InputError as error:
            found.append(error)
    refuse(found)
    return tuple(planned)


def _condition(step: Step, key: str, rig: Rig, sample: Row) -> Condition | None:
    with _placed(f"{key}."):
        return parse_condition(wanted, rig, sample) if (wanted := getattr(step, key)) else None


def _check_times(step: Step, duration_s: float) -> None:
    time_s = 0.0
    for key in ("at_s", "after_s", *(("not_before_s", "for_s") if step.expect else ())):
        time_s += getattr(step, key)
        if round(time_s - duration_s, 9) > 0:
            raise InputError(
                key, f"reaches {time_s:g} s, past the end at {duration_s:g} s", "Raise duration_s."
            )


def _check_injection(step: Step, rig: Rig) -> None:
    if step.inject:
        with _placed("inject."):
            check_injection(rig, step.inject)
            if step.inject.to is not None:
                check_injection(rig, step.inject.model_copy(update={"value": step.inject.to}))
