"""`make mutate`: do the tests of `hil/control` cover every branch, and notice when the code is wrong?

The tests are collected once. Each mutant then gets a fork of that process and only the tests that reach its
line, likeliest killer first; starting pytest afresh for each, as general tools do, would take hours.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter, defaultdict
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import pytest
from _pytest.runner import runtestprotocol
from coverage import CoverageData

from tests.mutation.mutants import SOURCE, mutants_of

TARGET = 0.95
REASONS = Path(__file__).with_name("survivors")
# The searches and the random runs take seconds each, and must not be what a boundary relies on.
TESTS = [
    "tests/control",
    *(f"--ignore-glob=*{name}.py" for name in ("every_state", "failover_states", "properties", "outcomes")),
]
HANG_CPU_S = 10


def measure(folder, tests):
    """Run the tests once. Returns whether they cover every branch, which reach each line, and their times."""
    options = (
        f"--cov={SOURCE}",
        "--cov-branch",
        "--cov-context=test",
        "--cov-report=term-missing:skip-covered",
    )
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-n",
        "auto",
        *tests,
        *options,
        f"--junitxml={folder}/times",
    ]
    if subprocess.run(command, env=os.environ | {"COVERAGE_FILE": f"{folder}/data"}, check=False).returncode:
        sys.exit("The tests fail without any mutant.")
    report = [sys.executable, "-m", "coverage", "report", f"--data-file={folder}/data", "--fail-under=100"]
    covered = subprocess.run(report, stdout=subprocess.DEVNULL, check=False).returncode == 0
    data = CoverageData(f"{folder}/data")
    data.read()
    reach = {
        Path(name): {line: {each.rpartition("|")[0] for each in tests} for line, tests in lines.items()}
        for name in data.measured_files()
        for lines in [data.contexts_by_lineno(name)]
    }
    cases = ElementTree.parse(f"{folder}/times").iter("testcase")
    return covered, reach, {case.get("name"): float(case.get("time")) for case in cases}


class Hunt:
    """A pytest plugin that runs the collected tests against each mutant instead."""

    def __init__(self, mutants, reach, times_s, jobs):
        self._mutants, self._reach, self._times_s, self._jobs = mutants, reach, times_s, jobs
        self._kills = defaultdict(Counter)
        self.survivors = []

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        running = {}
        for mutant in self._mutants:
            if len(running) == self._jobs:
                self._reap(running)
            items, (reader, writer) = self._tests_for(mutant, session.items), os.pipe()
            if not (pid := os.fork()):
                self._try(mutant, items, writer)
            os.close(writer)
            running[pid] = mutant, reader
        while running:
            self._reap(running)
        return True

    def _tests_for(self, mutant, items):
        lines = self._reach.get(mutant.path, {})
        # A constant, or a line that coverage does not list, gets the tests of what is round it.
        reaching = next((lines[n] for n in reversed(mutant.lines) if n in lines), None)
        reaching = reaching or set().union(*lines.values())
        near, far = self._kills[mutant.scope], self._kills[mutant.path]
        return sorted(
            (item for item in items if item.nodeid in reaching),
            key=lambda item: (
                self._times_s.get(item.name, 1) / (1 + 30 * near[item.nodeid] + 3 * far[item.nodeid])
            ),
        )

    def _try(self, mutant, items, writer):
        status = 2
        try:
            mutant.install()
            status = 0
            for item in items:
                signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_S)
                if any(report.failed for report in runtestprotocol(item, log=False)):
                    os.write(writer, item.nodeid.encode())
                    status = 1
                    break
        finally:
            os._exit(status)

    def _reap(self, running):
        pid, status = os.wait()
        mutant, reader = running.pop(pid)
        with os.fdopen(reader) as pipe:
            killer = pipe.read()
        assert os.waitstatus_to_exitcode(status) != 2, f"could not install {mutant.name}"
        for place in mutant.scope, mutant.path:
            self._kills[place][killer] += 1
        if status == 0:
            self.survivors.append(mutant)
            print(f"survived, line {mutant.node.lineno}: {mutant.name}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="names, such as 'sequencer.rise.*'")
    parser.add_argument("--tests", nargs="+", default=TESTS, help="only these tests")
    parser.add_argument("--names", type=Path, help="only the mutants named in this earlier output")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    mutants = [mutant for path in sorted(SOURCE.rglob("*.py")) for mutant in mutants_of(path)]
    every = len(mutants)
    mutants = [each for each in mutants if any(fnmatch(each.name, pattern) for pattern in arguments.patterns)]
    if arguments.names:
        names = {line.partition(": ")[2] for line in arguments.names.read_text().splitlines()}
        mutants = [mutant for mutant in mutants if mutant.name in names]
    if not mutants:
        parser.error("no mutant has such a name")
    with tempfile.TemporaryDirectory() as folder:
        covered, reach, times_s = measure(folder, arguments.tests)
    hunt = Hunt(mutants, reach, times_s, arguments.jobs)
    quiet = ["-qq", "-s", "--tb=no", "-p", "no:cacheprovider", "-p", "no:cov", "-p", "no:hypothesispytest"]
    if pytest.main([*arguments.tests, *quiet], plugins=[hunt]):
        return 2

    groups = [each for path in REASONS.glob("*.toml") for each in tomllib.loads(path.read_text())["survivor"]]
    reasons = {name for group in groups if group["reason"] for name in group["mutants"]}
    unexplained = [mutant.name for mutant in hunt.survivors if mutant.name not in reasons]
    killed = len(mutants) - len(hunt.survivors)
    if len(mutants) == every:
        for name in sorted(reasons - {mutant.name for mutant in hunt.survivors}):
            print(f"no longer survives, so its reason can go: {name}")
    print(*(f"needs a test or a reason: {name}" for name in unexplained), sep="\n")
    print(f"{killed} of {len(mutants)} mutants killed: {killed / len(mutants):.1%} (target: {TARGET:.0%})")
    print("every branch is covered" if covered else "not every branch is covered")
    return int(not covered or bool(unexplained) or killed < TARGET * len(mutants))


if __name__ == "__main__":
    sys.exit(main())
