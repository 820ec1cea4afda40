"""The pytest plugin: the `rig` fixture, and scenario files as tests.

pytest loads this in every project that shares an environment with hil, so it imports the rest only when used.
"""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from hil.bench.rigs.base import Bench

_BENCH = pytest.StashKey["Bench"]()
# For each test that uses a rig, whether it was skipped.
_SKIPPED = pytest.StashKey[list[bool]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hil", "vehicle power bench").addoption
    add("--hil-connect", metavar="HOST:PORT", help="Test a running daemon, and not in virtual time.")
    add("--hil-interface", metavar="NAME", help="The same, through a python-can interface.")
    add("--hil-channel", metavar="NAME", help="That interface's channel.")
    add("--hil-bitrate", type=int, metavar="N", help="That interface's bit rate.")
    add("--hil-latency", type=float, metavar="SECONDS", help="Widens time limits on a running rig.")
    add("--hil-firmware", metavar="PROGRAM", help="Run this in lock step, as `hil test --firmware` does.")
    add("--hil-trace", type=Path, metavar="DIR", help="Write each test's trace as a CSV file.")
    add("--hil-allow-all-skipped", action="store_true", help="Pass even if a running rig skips every test.")
    parser.addini("hil_rig", "The rig of tests whose `hil` mark names none: a shipped name, or a path.")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "hil(rig=None, set=None, seed=0, rough=False): what the `rig` fixture gives."
    )


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix != ".toml":
        return None
    from hil.bench.scenarios.discovery import scenario_marks

    # Other tools' files may have `[[step]]` or `duration_s`, but hardly a rig as well.
    marks = scenario_marks(file_path)
    if "rig" not in marks or len(marks) < 2:
        return None
    from hil.bench.pytest_items import ScenarioCollector

    return ScenarioCollector.from_parent(parent, path=file_path)


@pytest.fixture
def rig(request: pytest.FixtureRequest) -> Iterator["Bench"]:
    """A rig that is off and records its trace: in virtual time, or with --hil-connect the running one."""
    from hil.bench.pytest_items import bench_for

    with bench_for(request.node) as bench:
        request.node.stash[_BENCH] = bench
        yield bench
        del request.node.stash[_BENCH]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    if _BENCH not in item.stash:
        return (yield)
    from hil.bench.pytest_items import explaining

    with explaining(item, item.stash[_BENCH]):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    uses_rig = item.get_closest_marker("hil") or "rig" in getattr(item, "fixturenames", ())
    if uses_rig and (report.when == "call" or report.skipped):
        item.config.stash.setdefault(_SKIPPED, []).append(report.skipped and not hasattr(report, "wasxfail"))
    return report


def pytest_sessionfinish(session: pytest.Session) -> None:
    """A bench that runs the wrong rig skips every test, and must not pass for it."""
    config = session.config
    skipped = config.stash.get(_SKIPPED, [])
    connected = any(config.getoption(f"hil_{key}") for key in ("connect", "interface", "channel", "bitrate"))
    if not (connected and skipped and all(skipped)) or config.getoption("hil_allow_all_skipped"):
        return
    session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
    if terminal := config.pluginmanager.get_plugin("terminalreporter"):
        terminal.write_line(
            "\nhil: every test of the rig was skipped. To accept that, add --hil-allow-all-skipped."
        )
