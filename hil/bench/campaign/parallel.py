"""Cases as pytest items, so that pytest-xdist spreads them over machines.

This module is also the plugin that each worker loads. A worker is sent the options, and builds the cases.
"""

import os
from collections.abc import Callable, Sequence
from typing import Any
from unittest.mock import patch

import pytest
from pydantic import TypeAdapter

from hil.bench.campaign.campaign import Campaign, Options
from hil.bench.campaign.cells import Cell
from hil.bench.campaign.pool import Keep, run_locally
from hil.bench.campaign.trial import Finding, Verdict
from hil.errors import HilError

_OPTIONS = TypeAdapter(Options)
_FINDING = TypeAdapter(Finding)
_CAMPAIGN = pytest.StashKey[Campaign]()
_KEY = "hil_campaign"


def run_cells(
    campaign: Campaign, jobs: int, gateways: Sequence[str], on_finding: Callable[[], None]
) -> dict[str, Finding]:
    """Each case's finding, by its name. `gateways` are xdist's `--tx`, in place of `jobs` processes."""
    findings = {}

    def keep(name: str, finding: Finding) -> None:
        findings[name] = finding
        on_finding()

    if gateways:
        run_remotely(campaign, gateways, keep)
    else:
        run_locally(campaign, jobs, keep)
    return {cell.name: findings[cell.name] for cell in campaign.cells}


def run_remotely(campaign: Campaign, gateways: Sequence[str], keep: Keep) -> None:
    """`keep` is given each case's name and finding as it finishes."""
    spread = ["--dist=load", *(f"--tx={each}" for each in gateways)]
    collector = _Collector(campaign, keep)
    # The user's own pytest settings and plugins have no part in this.
    alone = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": "", "PYTEST_PLUGINS": ""}
    plugins = ["-pno:terminal", "-pno:cacheprovider", "-pxdist", f"-p{__name__}", "--assert=plain", "-s"]
    # No argument may be a path: it would have to exist on the other machines.
    nowhere = [f"-c{os.devnull}", "--noconftest", "--pyargs", __package__]
    with patch.dict(os.environ, alone):
        pytest.main([*plugins, *nowhere, *spread], plugins=[collector])
    if collector.interrupted:
        raise KeyboardInterrupt
    if collector.finished < len(campaign.cells):
        raise HilError(
            "campaign",
            f"only {collector.finished} of {len(campaign.cells)} cases ran ({collector.trouble})",
            "Each worker must be reachable, and have this version of hil and the files at the same paths.",
        )


class _Collector:
    """The controlling process's side."""

    def __init__(self, campaign: Campaign, keep: Keep) -> None:
        self._campaign = campaign
        self._keep = keep
        self.finished = 0
        self.interrupted = False
        self.trouble = "the workers stopped"

    def pytest_configure(self, config: pytest.Config) -> None:
        config.stash[_CAMPAIGN] = self._campaign

    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput[_KEY] = _OPTIONS.dump_json(self._campaign.options)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            finding = Finding(Verdict.BROKE_OFF, {}, error=report.longreprtext)
        elif report.when == "call":
            finding = _FINDING.validate_json(str(dict(report.user_properties)[_KEY]))
        else:
            return
        self.finished += 1
        self._keep(report.nodeid, finding)

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.interrupted = excinfo.type is KeyboardInterrupt

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> bool:
        self.trouble = excinfo.exconly().splitlines()[-1]
        return True


class _CellItem(pytest.Item):
    def __init__(self, *, campaign: Campaign, cell: Cell, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._campaign, self._cell = campaign, cell

    def runtest(self) -> None:
        self.user_properties.append((_KEY, _FINDING.dump_json(self._campaign.try_run(self._cell)).decode()))

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: object = None) -> str:
        return excinfo.exconly()


def pytest_collection_modifyitems(
    session: pytest.Session, config: pytest.Config, items: list[pytest.Item]
) -> None:
    sent = getattr(config, "workerinput", None)
    campaign = Campaign(_OPTIONS.validate_json(sent[_KEY])) if sent else config.stash[_CAMPAIGN]
    items[:] = (
        _CellItem.from_parent(session, name=cell.name, nodeid=cell.name, campaign=campaign, cell=cell)
        for cell in campaign.cells
    )
