from typer.testing import CliRunner

from hil.bench.scenarios.load import load_scenario
from hil.bench.scenarios.runner import run_virtual
from hil.cli import build_app

# On a loaded machine a client may be kept waiting, and the allowance for latency is not what is tested.
PATIENT_CAN = {"can.request_timeout_s": 10, "can.injection_timeout_s": 10}
LATENCY_S = 20

START = "{ at_s = 0.1, input = { ready = true } }"
# For a scenario whose point is elsewhere.
ALWAYS = "{ at_s = 0, expect = { time_s = 0 } }"


def write_scenario(folder, *steps, name="case", rig="precharge", duration_s=2, head=""):
    """Each step is an inline table."""
    path = folder / f"{name}.toml"
    listed = "".join(f"  {step},\n" for step in steps)
    path.write_text(
        f'rig = "{rig}"\nduration_s = {duration_s}\n{head}\nstep = [\n{listed}]\n', encoding="utf-8"
    )
    return path


def run_test_command(*arguments):
    """`hil test` in this process, which is quicker."""
    return CliRunner().invoke(build_app(), ["test", *map(str, arguments)], catch_exceptions=False)


def play(folder, *steps, **keys):
    """The result, and the rows by their time."""
    rows = []
    result = run_virtual(load_scenario(write_scenario(folder, *steps, **keys)), [rows.append])
    return result, {round(row["time_s"], 3): row for row in rows}
