import os
import re
import socket
import subprocess
from urllib.request import urlopen

import pytest

from hil.bench.demo import DEMO_DIR, load_demo
from hil.bench.scenarios.runner import run_virtual
from hil.cli.demo import NAME_HELP
from hil.errors import InputError
from tests.daemon import DEADLINE_S
from tests.support import HIL, hil

NAMES = sorted(path.stem for path in DEMO_DIR.glob("*.toml"))


@pytest.mark.parametrize("name", NAMES)
def test_each_demo_is_short_true_and_offered(name):
    scenario = load_demo(name)
    assert run_virtual(scenario).verdict == "passed"
    assert scenario.file.duration_s <= 30
    assert name in NAME_HELP


def test_a_misspelt_demo():
    with pytest.raises(InputError, match="Did you mean 'weld'"):
        load_demo("wled")


def test_a_demo_that_is_cut_short_leaves_nothing_behind(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [HIL, "demo"], stdout=subprocess.PIPE, text=True, cwd=tmp_path, env=environment
    ) as demo:
        told = ""
        while "close precharge" not in told and (line := demo.stdout.readline()):
            told += line
        demo.terminate()
        demo.communicate(timeout=DEADLINE_S)
    assert "1. Ready is requested" in told
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(re.search(r"127.0.0.1:(\d+)", told)[1])))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_demo_in_real_time_keeps_an_earlier_plot(tmp_path, name):
    (tmp_path / f"hil-demo-{name}.png").write_text("earlier")
    done = hil("demo", name, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (tmp_path / f"hil-demo-{name}.png").read_text() == "earlier"
    assert (tmp_path / f"hil-demo-{name}-2.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_serves_the_dashboard(tmp_path):
    with subprocess.Popen([HIL, "demo", "--ui"], stdout=subprocess.PIPE, text=True, cwd=tmp_path) as demo:
        try:
            url = next(line for line in demo.stdout if "http://" in line).split()[-1]
            with urlopen(url, timeout=DEADLINE_S) as page:
                assert b"Emergency stop" in page.read()
        finally:
            demo.terminate()
            demo.communicate(timeout=DEADLINE_S)
