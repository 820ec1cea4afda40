"""A demo is a scenario with notes, played over CAN on a daemon that is started for it."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.bench.narration import Commentary as Commentary
from hil.bench.scenarios.load import Scenario, load_scenario
from hil.errors import HardwareError, InputError, suggest
from hil.outfile import save_figure
from hil.resources import DATA_DIR
from hil.trace.rows import Row

DEMO_DIR = DATA_DIR / "config" / "demos"

_NOTE_IN = 0.2
_START_S, _STOP_S, _POLL_S = 60, 10, 0.05
# A laptop that is busy with other things is no fault of the rig's.
_PATIENT = {"stale_s": 1, "daemon.stall_s": 10, "can.request_timeout_s": 2, "can.injection_timeout_s": 2}


def load_demo(name: str) -> Scenario:
    names = sorted(path.stem for path in DEMO_DIR.glob("*.toml"))
    if name not in names:
        raise InputError(name, "there is no such demo", suggest(name, names))
    return load_scenario(DEMO_DIR / f"{name}.toml")


@contextmanager
def simulation(scenario: Scenario, for_s: float | None) -> Iterator[str]:
    """The address of `hil run --sim` on a free port. `for_s` ends it even if this process is killed."""
    with tempfile.TemporaryDirectory(prefix="hil-demo-") as state_dir:
        arguments = ["run", scenario.file.rig, "--sim", "--listen", "127.0.0.1:0", "--state-dir", state_dir]
        for key, value in (_PATIENT | dict(scenario.settings)).items():
            arguments += ["--set", f"{key}={json.dumps(value)}"]
        if scenario.file.rough:
            arguments.append("--rough")
        if for_s:
            arguments += ["--for", str(for_s + _START_S)]
        with _hil(arguments, r"listening on (\S+:\d+)") as address:
            yield address


@contextmanager
def dashboard(address: str) -> Iterator[str]:
    """The URL of `hil ui` on a free port."""
    with _hil(["ui", "--connect", address, "--listen", "127.0.0.1:0"], r"(http://\S+)\s") as url:
        yield url


@contextmanager
def _hil(arguments: list[str], ready: str) -> Iterator[str]:
    """Run a command beside this one. Gives what `ready` captures from its output."""
    with tempfile.NamedTemporaryFile(prefix="hil-demo-") as log:
        # In a session of its own, so that Ctrl-C reaches only this process, which stops the rig in order.
        process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "hil", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            end_s = time.monotonic() + _START_S
            while not (found := re.search(ready, output := Path(log.name).read_text(errors="replace"))):
                if process.poll() is not None or time.monotonic() > end_s:
                    raise HardwareError(f"hil {arguments[0]}", "did not start", f"It said: {output.strip()}")
                time.sleep(_POLL_S)
            yield found[1]
        finally:
            process.terminate()
            try:
                process.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def save_plot(scenario: Scenario, rows: list[Row], notes: list[tuple[float, str]], path: Path) -> None:
    # Late, so that the story starts without waiting for matplotlib.
    from hil.bench.reports.plot import Mark, plot_trace

    marks = [Mark(time_s, str(number)) for number, (time_s, _) in enumerate(notes, start=1)]
    figure = plot_trace(rows, scenario.rig, marks, f"{scenario.file.title} (simulated)")
    figure.supxlabel("\n".join(note for _, note in notes), x=0.02, ha="left", fontsize=9, linespacing=1.4)
    figure.set_figheight(figure.get_figheight() + _NOTE_IN * len(notes))
    save_figure(figure, path)
