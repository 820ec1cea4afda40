"""Plays a scenario's steps on a bench, and judges its expectations.

Steps that are due at a tick act before it, in the file's order; expectations then see that tick's row.
A trigger looks at each row from its step's `at_s` on, and fires once.
"""

import heapq
import itertools
from collections.abc import Callable
from functools import partial

from hil.bench.expect.conditions import Condition
from hil.bench.expect.excerpt import excerpt
from hil.bench.expect.expectation import Finding, Timing, Watch
from hil.bench.expect.schema import InjectStep
from hil.bench.rigs.base import Bench
from hil.bench.scenarios.load import PlannedStep, Scenario
from hil.bench.scenarios.results import Check, Verdict
from hil.bench.scenarios.triggers import Triggers
from hil.trace.rows import TICK_ROUNDING_S, Row, time_of

# Rows that a failure's excerpt goes on for.
_ROWS_AFTER = 50
# Stands for the requests' path among the parts that can have a fault; no part can have this name.
_CAN = ""


class Player:
    def __init__(
        self, scenario: Scenario, bench: Bench, narrate: Callable[[str], None] | None = None
    ) -> None:
        self.checks: list[Check] = []
        self._scenario = scenario
        self._bench = bench
        self._narrate = narrate
        self._agenda: list[tuple[float, int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._armed = Triggers[PlannedStep]()
        self._fired: set[int] = set()
        self._watches: list[tuple[PlannedStep, Watch]] = []
        # The step whose fault each part has now; an earlier step's ramp and ending no longer apply.
        self._holders: dict[str, PlannedStep] = {}
        self._unbegun = {planned.number: planned for planned in scenario.steps}
        self._excerpts: dict[int, Callable[[], None]] = {}

    def play(self) -> None:
        """`checks` holds what was decided, also if the bench fails on the way."""
        bench, agenda = self._bench, self._agenda
        for planned in self._scenario.steps:
            self._at(planned.step.at_s, planned, partial(self._arm if planned.when else self._begin, planned))
        end_s = self._scenario.file.duration_s - TICK_ROUNDING_S / 2
        try:
            while True:
                now_s = bench.now_s
                while agenda and agenda[0][0] <= now_s + TICK_ROUNDING_S and not bench.behind:
                    heapq.heappop(agenda)[-1]()
                row = bench.step()
                if self._armed:
                    self._fire(row)
                if self._watches:
                    self._judge(row)
                if now_s >= end_s and not self._may_yet_see(now_s, end_s):
                    break
            self._finish()
        finally:
            for write in self._excerpts.values():
                write()
            self.checks.sort(key=lambda check: check.step)

    def _may_yet_see(self, now_s: float, end_s: float) -> bool:
        return bool(self._watches or self._unbegun) and now_s < end_s + self._bench.latency_s

    def _at(self, time_s: float, planned: PlannedStep, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (round(time_s, 9), planned.number, next(self._order), action))

    def _arm(self, planned: PlannedStep) -> None:
        assert planned.when
        self._armed.arm(planned.when, planned)

    def _fire(self, row: Row) -> None:
        for planned in self._armed.fired(row):
            self._fired.add(planned.number)
            if planned.step.after_s:
                self._at(time_of(row) + planned.step.after_s, planned, partial(self._begin, planned))
            else:
                # At once, so that a reaction is timed from the very row that fired.
                self._begin(planned)

    def _judge(self, row: Row) -> None:
        watches, self._watches = self._watches, []
        for watched in watches:
            if finding := watched[1].see(row):
                self._decide(*watched, finding)
            else:
                self._watches.append(watched)

    def _begin(self, planned: PlannedStep) -> None:
        step, bench = planned.step, self._bench
        del self._unbegun[planned.number]
        if step.note and self._narrate:
            self._narrate(step.note)
        if step.input is not None:
            bench.set(**step.input.model_dump(exclude_unset=True))
        if step.inject:
            self._inject(planned, step.inject)
        if step.can:
            bench.can_fault(step.can.fault)
            self._hold(planned, _CAN, step.lasts_s(step.can), partial(bench.can_fault, "none"))
        if step.restart:
            bench.restart()
        if planned.expect:
            self._expect(planned, planned.expect)

    def _expect(self, planned: PlannedStep, condition: Condition) -> None:
        reaction = planned.when and not planned.actions
        watch = Watch(condition, planned.timing, self._bench.skew_s if reaction else self._bench.latency_s)
        if reason := self._bench.cannot_see(condition.columns):
            self.checks.append(Check(planned.number, planned.moment, watch.text, Verdict.SKIPPED, reason))
        else:
            self._watches.append((planned, watch))

    def _inject(self, planned: PlannedStep, inject: InjectStep) -> None:
        bench = self._bench
        bench.inject(inject.part, inject.fault, inject.value)
        self._hold(
            planned, inject.part, planned.step.lasts_s(inject), partial(bench.inject, inject.part, "none")
        )
        if inject.over_s:
            self._ramp(planned, inject, bench.now_s)

    def _hold(self, planned: PlannedStep, part: str, for_s: float | None, undo: Callable[[], None]) -> None:
        def end() -> None:
            if self._holders.get(part) is planned:
                del self._holders[part]
                undo()

        self._holders[part] = planned
        if for_s:
            self._at(self._bench.now_s + for_s, planned, end)

    def _ramp(self, planned: PlannedStep, ramp: InjectStep, start_s: float) -> None:
        assert ramp.value is not None
        assert ramp.to is not None
        assert ramp.over_s
        if self._holders.get(ramp.part) is not planned:
            return
        now_s = self._bench.now_s
        share = min(1.0, (now_s - start_s) / ramp.over_s)
        self._bench.inject(ramp.part, ramp.fault, ramp.value * (1 - share) + ramp.to * share)
        if share < 1:
            self._at(now_s + self._bench.rig.period_s, planned, partial(self._ramp, planned, ramp, start_s))

    def _decide(self, planned: PlannedStep, watch: Watch, finding: Finding) -> None:
        verdict = Verdict.PASSED if finding.passed else Verdict.FAILED
        at_s = time_of(self._bench.row)
        took_s = finding.took_s and round(finding.took_s, 6)
        check = Check(
            planned.number, planned.moment, watch.text, verdict, finding.text, at_s, took_s, planned.step.note
        )
        self.checks.append(check)
        if not finding.passed:
            self._excerpt_later(planned, check, watch.condition)

    def _excerpt_later(self, planned: PlannedStep, check: Check, condition: Condition) -> None:
        bench, failed = self._bench, self._bench.row

        def write() -> None:
            check.excerpt = check.excerpt or excerpt(bench.recent, bench.rig, condition.columns, failed)

        self._excerpts[planned.number] = write
        self._at(bench.now_s + _ROWS_AFTER * bench.rig.period_s, planned, write)

    def _finish(self) -> None:
        for planned, watch in self._watches:
            self._decide(planned, watch, watch.end(self._bench.rig.period_s))
        for planned in self._unbegun.values():
            # Only a step with a trigger can fail to begin.
            assert planned.when
            cause = (
                "it held too late for the step to run" if planned.number in self._fired else "it never held"
            )
            self._decide(planned, Watch(planned.when, Timing(), 0), Finding(False, cause))
