"""The part of the pytest plugin that is imported only once a project uses it."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pytest

from hil.bench.expect.excerpt import excerpt
from hil.bench.reports.trace_file import TraceFile
from hil.bench.rigs.base import Bench, UnsupportedError
from hil.bench.rigs.connected import ConnectedRig
from hil.bench.rigs.virtual import VirtualRig
from hil.bench.scenarios.load import Scenario, load_scenario
from hil.bench.scenarios.remote import Remote, why_another_rig
from hil.bench.scenarios.results import Verdict
from hil.bench.scenarios.runner import Observer, run_virtual
from hil.bus.transport.endpoint import Endpoint
from hil.errors import HilError
from hil.firmware.program import anchored
from hil.outfile import check_outputs
from hil.rig.load import load_rig
from hil.validation import flatten

_DEFAULT_RIG = "precharge"
_LONGEST_FILE_NAME = 200


class ScenarioCollector(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            scenario = load_scenario(self.path)
        except HilError as error:
            raise self.CollectError(str(error)) from None
        yield ScenarioItem.from_parent(self, name=scenario.name, scenario=scenario)


class ScenarioItem(pytest.Item):
    def __init__(self, *, scenario: Scenario, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.scenario = scenario
        self.add_marker("hil")

    def runtest(self) -> None:
        with _outcomes(), _trace_files(self, self.scenario.file.trace_every_s) as observers:
            endpoint = _endpoint(self.config)
            virtual = partial(run_virtual, firmware=_firmware(self.config))
            run = Remote(endpoint, self.config.getoption("hil_latency")).run if endpoint else virtual
            result = run(self.scenario, observers)
        self.add_report_section("call", "hil", "\n".join(result.log))
        if result.interrupted:
            raise KeyboardInterrupt(" ".join(result.notes))
        if result.verdict == Verdict.SKIPPED:
            pytest.skip(result.skipped)
        if result.verdict != Verdict.PASSED:
            pytest.fail(result.explanation, pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


@contextmanager
def bench_for(item: pytest.Item) -> Iterator[Bench]:
    """The `rig` fixture's life."""
    mark = item.get_closest_marker("hil") or pytest.mark.hil.mark
    with ExitStack() as stack:
        with _outcomes():
            observers = stack.enter_context(_trace_files(item))
            bench = stack.enter_context(_open(item, *mark.args, **mark.kwargs))
            bench.observers += observers
            bench.record()
            bench.step()
        yield bench
    if isinstance(bench, ConnectedRig):
        item.add_report_section("teardown", "hil", "\n".join(bench.notes))
        item.user_properties.append(("hil_left_off", bench.left_off))
        if not bench.left_off:
            pytest.fail(bench.notes[-1], pytrace=False)


@contextmanager
def explaining(item: pytest.Item, bench: Bench) -> Iterator[None]:
    """Round a test's body: skips what the rig cannot do, and adds the trace to a failure."""
    __tracebackhide__ = True
    try:
        try:
            yield
        finally:
            # Also where the test has failed, since a mistake is then the likely reason.
            if listed := "\n".join(f"at {each.at_s:.2f} s, {each}" for each in bench.mistakes):
                raise AssertionError(f"the device under test made a mistake:\n{listed}")
    except UnsupportedError as reason:
        pytest.skip(str(reason))
    except Exception:
        item.add_report_section("call", "hil trace", excerpt(bench.trace or bench.recent, bench.rig))
        raise


def _open(
    item: pytest.Item,
    rig: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int = 0,
    rough: bool = False,
) -> Bench:
    config = item.config
    folder = item.path.parent if rig else (config.inipath or config.rootpath / "-").parent
    rig = rig or config.getini("hil_rig")
    settings = dict(flatten(set or {}))
    wanted = load_rig(rig or _DEFAULT_RIG, settings, folder)
    endpoint = _endpoint(config)
    if endpoint is None:
        return VirtualRig(wanted, seed, firmware=_firmware(config), rough=rough)
    bench = ConnectedRig(endpoint, config.getoption("hil_latency"))
    if reason := why_another_rig(wanted, settings, bench.rig):
        bench.close()
        raise UnsupportedError(reason)
    return bench


def _firmware(config: pytest.Config) -> str | None:
    program = config.getoption("hil_firmware")
    return None if program is None else anchored(program, config.invocation_params.dir)


def _endpoint(config: pytest.Config) -> Endpoint | None:
    endpoint = Endpoint(
        *(config.getoption(f"hil_{key}") for key in ("connect", "interface", "channel", "bitrate"))
    )
    if endpoint == Endpoint():
        return None
    if _firmware(config):
        pytest.fail("--hil-firmware is for virtual time. On a running rig, start it yourself.", pytrace=False)
    if getattr(config, "workerinput", {}).get("workercount", 1) > 1:
        pytest.fail("one rig cannot run several tests at once. Leave out -n.", pytrace=False)
    return endpoint


@contextmanager
def _outcomes() -> Iterator[None]:
    try:
        yield
    except UnsupportedError as reason:
        pytest.skip(str(reason))
    except HilError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None


@contextmanager
def _trace_files(item: pytest.Item, every_s: float | None = None) -> Iterator[list[Observer]]:
    folder = item.config.getoption("hil_trace")
    if folder is None:
        yield []
        return
    name = re.sub(r"[^\w.+-]+", "_", item.nodeid)[-_LONGEST_FILE_NAME:]
    path = item.config.invocation_params.dir / folder / f"{name}.csv"
    check_outputs([path])
    with closing(TraceFile(path, every_s)) as trace:
        yield [trace]
