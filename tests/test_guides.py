"""Types the commands of each page of the manual, in order, in an empty folder.

Only as much is changed as a test must: the twin stands in for the bench, a free port for the usual one, and
what would run until Ctrl-C is given an end.
"""

import shlex
import subprocess
from contextlib import ExitStack

import can
import numpy as np
import pytest

from hil.rig.load import CONFIG_DIR
from tests.analysis.test_fit import HEADER, drive
from tests.analysis.vehicles import Vehicle
from tests.bench.support import LATENCY_S, PATIENT_CAN
from tests.daemon import start_daemon
from tests.support import HIL, ROOT, docs_example, docs_examples, program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

# These need a browser, a firmware in real time or root, and have tests of their own.
ELSEWHERE = ("hil ui", "hil demo --ui", "hil test --shipped precharge-start --connect")
# tests/plug_ins and test_tutorial.py type these.
OWN_TESTS = ("docs/adding-a-controller.md", "docs/tutorial.md")
# Their pages say that they find something dangerous.
FAILING = (
    "hil campaign precharge --set weld=false",
    "hil campaign vehicle",
    "hil campaign precharge --firmware",
)
ADDED = {
    "run": ["--sim", "--listen", "127.0.0.1:0", "--for", "0.5"],
    "doctor": ["--sim"],
    "safe": ["--sim"],
    "send": ["--for", "0.5"],
    "inject": ["--for", "0.5"],
}
CLIENTS = ("status", "watch", "send", "inject", "faults")
CAR_DBC = """BO_ 274 Pack: 8 Bms
 SG_ Volts : 16|16@1+ (0.1,0) [0|1000] "V" Vcu
BO_ 275 Inverter: 8 Bms
 SG_ LinkVolts : 56|8@1+ (4,0) [0|1000] "V" Vcu
"""


def commands(page):
    lines = (line for block in docs_examples(page, "sh") for line in block.splitlines())
    typed = (" ".join(line.partition("  #")[0].rstrip(" &").split()) for line in lines)
    return [line for line in typed if line.startswith(("hil ", "make -C")) and not line.startswith(ELSEWHERE)]


PAGES = [
    page
    for page in ("README.md", *(f"docs/{each.name}" for each in sorted(ROOT.glob("docs/*.md"))))
    if commands(page) and page not in OWN_TESTS
]


def give_the_users_files(folder, page):
    (folder / "weld.toml").write_text(docs_example("docs/scenarios.md", "toml"))
    own_rig = "alternator" if "regulator" in page else "precharge"
    for name in ("my.toml", "my-rig.toml", "bench.toml"):
        if not any(line.startswith("hil init") and name in line for line in commands(page)):
            (folder / name).write_bytes((CONFIG_DIR / f"{own_rig}.toml").read_bytes())
    for name, settled_c in (("winter", 0), ("summer", 35)):
        (folder / f"{name}.csv").write_text("\n".join([HEADER, *drive(settled_c), ""]))
    (folder / "car.dbc").write_text(CAR_DBC)
    (times_s, battery_v), (bus_times_s, bus_v) = Vehicle().readings()
    for name in ("drive.log", "drive.blf"):
        with can.Logger(folder / name) as logger:
            for at_s, *volts in zip(times_s, battery_v, np.interp(times_s, bus_times_s, bus_v), strict=True):
                data = (round(volts[0] * 10) << 16 | round(volts[1] / 4) << 56).to_bytes(8, "little")
                for frame_id in (274, 275):
                    logger(can.Message(1e9 + at_s, frame_id, is_extended_id=False, data=data))


def adapted(line, address):
    """The words to run, and what is typed at its prompts."""
    first, verb, *rest = shlex.split(line.partition(" > ")[0].replace("[--state-dir DIR]", ""))
    if first != "hil":
        return [program(first), verb, *rest], ""
    if verb in CLIENTS or "--connect" in rest:
        # A later option replaces an earlier one.
        rest += ["--connect", address(), *(["--latency", str(LATENCY_S)] if verb == "test" else [])]
    if verb == "calibrate" and "--point" not in rest:
        return [HIL, verb, *rest, "--sim"], "0\n12\n"
    # With no broker named, it would look for one of the user's own.
    rest += ["--set", "mqtt=false"] if "mqtt.host=localhost" in rest else []
    return [HIL, verb, *rest, *ADDED.get(verb, [])], ""


@pytest.mark.parametrize("page", PAGES)
def test_the_commands_of_a_page_work_in_order(tmp_path, page, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    give_the_users_files(tmp_path, page)
    for line in commands(page):
        with ExitStack() as stack:
            words, typed = adapted(
                line, lambda: stack.enter_context(start_daemon(settings=PATIENT_CAN)).address
            )
            done = subprocess.run(
                words, cwd=tmp_path, input=typed, capture_output=True, text=True, check=False
            )
        assert done.returncode == line.startswith(FAILING), f"{line}\n{done.stdout}{done.stderr}"
        assert "Traceback" not in done.stderr
