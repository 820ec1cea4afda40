"""Fails a run of the whole suite unless hil's own code raised each fault during some test that passed.

A fault that a test reports by itself does not count, and nor does one in another process.
"""

import sys

import pytest

from hil.control.dut.proxy import External
from hil.control.faults import Faults

# Any of these makes a run partial.
NARROWING = ("keyword", "deselect", "ignore", "ignore_glob", "lf", "stepwise", "collectonly", "setuponly")


def called_by_hil():
    """Of the function that calls this one. `Faults` calling itself is passed over."""
    frame = sys._getframe(2)
    while (module := frame.f_globals.get("__name__", "")) == Faults.__module__:
        frame = frame.f_back
    return module.startswith("hil.")


class FaultCoverage:
    """A pytest plugin. What a test has raised goes on its report, which xdist carries from the worker."""

    def __init__(self, config, required, whole_marks):
        self._config = config
        self._missing = set(required)
        self._whole_marks = whole_marks
        self._raised = set()
        self._judged = False
        self._watch(pytest.MonkeyPatch())

    def _watch(self, patch):
        report, restore, review, raised = Faults.report, Faults.__init__, External.review, self._raised

        def noting_report(self, name, place=""):
            report(self, name, place)
            if name not in raised and called_by_hil():
                raised.add(name)

        def noting_restore(self, stored=()):
            """`plug_in_missing` is never reported: it stands in for the row of a stored fault."""
            restore(self, stored)
            if called_by_hil():
                troubles = (self.memory[key] for key in self.active)
                raised.update(each.row.name for each in troubles if each.row.name != each.name)

        def noting_review(self, snapshot, made_welds):
            """Nor is `external_fault`: it stands in for a code of the device's own."""
            faults = review(self, snapshot, made_welds)
            raised.update({"external_fault"}.intersection(faults))
            return faults

        patch.setattr(External, "review", noting_review)
        patch.setattr(Faults, "report", noting_report)
        patch.setattr(Faults, "__init__", noting_restore)
        self._config.add_cleanup(patch.undo)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self):
        self._raised.clear()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self):
        report = yield
        report.faults_raised = sorted(self._raised)
        return report

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            self._missing.difference_update(report.faults_raised)

    def _is_whole(self):
        config = self._config
        asked = {(config.invocation_params.dir / each).resolve() for each in config.args}
        suite = {(config.rootpath / each).resolve() for each in config.getini("testpaths")}
        return (
            (asked >= suite or config.rootpath.resolve() in asked)
            and config.option.markexpr in ("", self._whole_marks)
            and not any(config.getoption(each, None) for each in NARROWING)
        )

    def pytest_sessionfinish(self, session, exitstatus):
        is_worker = hasattr(self._config, "workerinput")
        self._judged = exitstatus == pytest.ExitCode.OK and not is_worker and self._is_whole()
        if self._judged and self._missing:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self._judged and self._missing:
            names = ", ".join(sorted(self._missing))
            terminalreporter.write_line(f"FAILED: no test raised these faults: {names}", red=True, bold=True)
