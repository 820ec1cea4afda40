"""Disturbances and faults from users' reports: every scenario in this folder's groups must pass.

The pytest plugin collects and runs each file, in this process. These tests see that it leaves none out.
"""

from pathlib import Path

import pytest

from hil.bench.scenarios.discovery import scenario_marks

WITH_STEPS = [
    path for path in sorted(Path(__file__).parent.glob("*/*.toml")) if "[[step]]" in path.read_text()
]


@pytest.mark.parametrize("path", WITH_STEPS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_plugin_takes_it_for_a_scenario(path):
    assert {"rig", "step"} <= set(scenario_marks(path))
