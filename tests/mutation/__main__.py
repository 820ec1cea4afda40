"""`make mutate`: do the tests of `hil/control` cover every branch, and notice when the code is wrong?"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import tomllib
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import pytest
from coverage import CoverageData

from tests.mutation.hunt import Hunt
from tests.mutation.mutants import SOURCE, mutants_of
from tests.support import ROOT

TARGET = 0.95
REASONS = Path(__file__).with_name("survivors")
# The searches and the random runs take seconds each, and must not be what a boundary relies on.
TESTS = [
    "tests/control",
    *(f"--ignore-glob=*{name}.py" for name in ("every_state", "failover_states", "properties", "outcomes")),
]
# The test that last killed each mutant. It is tried first, which makes a second run many times as fast.
KILLERS = ROOT / "build" / "mutation-killers.json"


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="names, such as 'sequencer.rise.*'")
    parser.add_argument("--tests", nargs="+", default=TESTS, help="only these tests")
    parser.add_argument("--names", type=Path, help="only the mutants named in this earlier output")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument(
        "--budget-s", type=float, default=math.inf, help="a mutant that outlasts this counts as a survivor"
    )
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
    killers = json.loads(KILLERS.read_text()) if KILLERS.exists() else {}
    hunt = Hunt(mutants, reach, times_s, killers, jobs=arguments.jobs, budget_s=arguments.budget_s)
    quiet = ["-qq", "-s", "--tb=no", "-p", "no:cacheprovider", "-p", "no:cov", "-p", "no:hypothesispytest"]
    failed = pytest.main([*arguments.tests, *quiet], plugins=[hunt])
    KILLERS.parent.mkdir(exist_ok=True)
    KILLERS.write_text(json.dumps(killers))
    if failed:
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
