"""What a test can do to a rig, whether that is in virtual time or on the bench."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self, TypedDict, Unpack

from hil.bench.expect.conditions import Condition, parse_condition
from hil.bench.expect.excerpt import excerpt
from hil.bench.expect.expectation import Timing, Watch
from hil.bench.expect.schema import CanFault, CanFaultStep, InputChanges
from hil.bench.rigs.dut_violations import Mistake, new_mistakes
from hil.control.faults import Trouble
from hil.rig.injection import FaultKind, Injection, check_injection
from hil.rig.inputs import Inputs, Mode
from hil.rig.schema import Rig
from hil.trace.rows import TICK_ROUNDING_S, Row
from hil.validation import validate

_RECENT_ROWS = 300

Expected = Mapping[str, Any] | Callable[[Row], bool]


class InputArguments(TypedDict, total=False):
    ready: bool
    power_switch: bool
    brake: bool
    charge_gun: bool
    aircon: bool
    emergency_stop: bool
    ignition: bool
    generator_fault: bool
    clear_faults: bool
    loop_open: bool
    comparator: bool
    cranking: bool
    mode: Mode
    backup_soc: float | None


class UnsupportedError(Exception):
    """This rig cannot do what a test asks, so the test is skipped. The message is the reason."""


class Bench(ABC):
    """Time passes only in `step`, `run`, `wait_for` and `hold`. Leaving its `with` block closes it."""

    # How late a change may be seen. Every time limit is widened by it.
    latency_s = 0.0
    # The same for the time between two changes that the rig itself reports.
    skew_s = 0.0

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.inputs = Inputs()
        # The latest row of the trace, and some before it.
        self.row: Row = {}
        self.recent: deque[Row] = deque(maxlen=_RECENT_ROWS)
        # Every row since `record` was called.
        self.trace: list[Row] = []
        # Of a device under test. Any that are left at a test's end fail it.
        self.mistakes: list[Mistake] = []
        # Each is called with every new row.
        self.observers: list[Callable[[Row], object]] = []

    @property
    @abstractmethod
    def now_s(self) -> float:
        """Seconds since the start."""

    @abstractmethod
    def restart(self) -> None:
        """The controllers start again from their stored state; the circuit goes on."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _next_row(self) -> Row: ...

    @abstractmethod
    def _send_inputs(self) -> None: ...

    @abstractmethod
    def _inject(self, injection: Injection) -> None: ...

    @abstractmethod
    def _set_can_fault(self, fault: CanFault) -> None: ...

    @abstractmethod
    def _trouble(self, fault: str) -> Trouble | None: ...

    @property
    def behind(self) -> bool:
        """Whether rows have come that `step` has not yet given."""
        return False

    def _pass_old_rows(self) -> None:  # noqa: B027
        """Step past any rows that are older than the last action."""

    def _sample(self) -> Row:
        """A row that gives the columns and their types."""
        return self.row

    def cannot_see(self, columns: Iterable[str]) -> str | None:
        """Why these columns of a virtual trace cannot be judged here, if they cannot."""
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set(self, **inputs: Unpack[InputArguments]) -> None:
        """Change some inputs. They hold until they are changed again."""
        validate(InputChanges, inputs)
        self.inputs = replace(self.inputs, **inputs)
        self._send_inputs()

    def inject(self, part: str, fault: FaultKind, value: float | None = None) -> None:
        """Give a part, node or sensor a fault, in place of any that it has. `none` ends it."""
        injection = validate(Injection, {"part": part, "fault": fault, "value": value})
        check_injection(self.rig, injection)
        self._inject(injection)

    def can_fault(self, fault: CanFault) -> None:
        """Spoil the requests on their way to the rig. `none` ends it."""
        self._set_can_fault(validate(CanFaultStep, {"fault": fault}).fault)

    def step(self) -> Row:
        """Let one tick pass."""
        row = self._next_row()
        if self.rig.external:
            self.mistakes += new_mistakes(self.row, row, self._trouble)
        self.row = row
        self.recent.append(row)
        for observer in self.observers:
            observer(row)
        return row

    def run(self, seconds: float) -> Row:
        """Let time pass. Returns the last row."""
        self._pass_old_rows()
        end_s = self.now_s + seconds - TICK_ROUNDING_S
        while self.now_s < end_s:
            self.step()
        return self.row

    def record(self) -> list[Row]:
        """Start a new `trace`, which gains every row from now on."""
        self.trace = []
        self.observers.append(self.trace.append)
        return self.trace

    def wait_for(self, expected: Expected, within_s: float = 10, *, not_before_s: float = 0) -> float:
        """Run until `expected` holds, and return how long that took; or raise `AssertionError`."""
        __tracebackhide__ = True
        return self._await(expected, Timing(within_s=within_s, not_before_s=not_before_s))

    def hold(self, expected: Expected, for_s: float) -> None:
        """Run for `for_s`. Raises `AssertionError` as soon as `expected` does not hold."""
        __tracebackhide__ = True
        end_s = self.now_s + for_s
        self._await(expected, Timing(for_s=for_s))
        # The allowance for latency ends the watch early.
        self.run(end_s - self.now_s)

    def _await(self, expected: Expected, timing: Timing) -> float:
        __tracebackhide__ = True
        self._pass_old_rows()
        row = self.step()
        condition = self._condition(expected)
        watch = Watch(condition, timing, self.latency_s)
        while (finding := watch.see(row)) is None:
            row = self.step()
        if not finding.passed:
            raise AssertionError(
                f"expected {watch.text}: {finding.text}\n{excerpt(self.recent, self.rig, condition.columns)}"
            )
        return finding.took_s or 0.0

    def _condition(self, expected: Expected) -> Condition:
        if callable(expected):
            return Condition(expected, getattr(expected, "__name__", repr(expected)))
        condition = parse_condition(expected, self.rig, self._sample())
        if reason := self.cannot_see(condition.columns):
            raise UnsupportedError(reason)
        return condition
