from pathlib import Path

import pytest

from hil.control.fault_table import FAULTS, PLUG_IN_CODES
from tests.fault_coverage import FaultCoverage

CONTROL_TESTS = Path(__file__).with_name("control")


def pytest_configure(config):
    built_in = [name for name, row in FAULTS.items() if row.code not in PLUG_IN_CODES]
    options = config.getini("addopts")
    config.pluginmanager.register(FaultCoverage(config, built_in, options[options.index("-m") + 1]))


def pytest_collection_modifyitems(config, items):
    """The controllers' own tests must cover them, so all the others are spared the cost of tracing."""
    if config.getoption("cov_source", None) == ["hil/control"]:
        for item in items:
            if not item.path.is_relative_to(CONTROL_TESTS):
                item.add_marker(pytest.mark.no_cover)
