"""From a stored fault to its flight recording, and to the command that diagnoses it."""

import re
import shlex
import tomllib
from contextlib import suppress
from pathlib import Path

import tomlkit

from hil.atomic import write_atomically
from hil.rig.schema import Rig
from hil.service.state_dir import bench_state_dirs, slug

FOLDER = "recordings"
# A recording's number, its fault and its kind.
FILE_NAME = re.compile(r"(\d{6,})-([\w-]+)\.(csv|log)")
_CIRCUIT_FILE = "recorded-circuit.toml"
_CIRCUIT_KEYS = {"name", "rate_hz", "returns", "part", "sensor", "output", "thermal"}
# So many recordings are searched for a fault that began in the same tick as the one they are named after.
_MOST_SEARCHED = 10


def file_stem(number: int, fault: str) -> str:
    return f"{number:06d}-{slug(fault)[:100]}"


def save_circuit(rig: Rig, state_dir: Path) -> None:
    """The circuit as the daemon runs it, with any `--set`, and with nothing private."""
    data = rig.model_dump(mode="json", include=_CIRCUIT_KEYS, exclude_unset=True, exclude_none=True)
    write_atomically(state_dir / _CIRCUIT_FILE, tomlkit.dumps(data).encode())


def diagnose_commands(rig: Rig, state_dir: Path | None, faults: list[str]) -> dict[str, str]:
    """For each fault whose recording can be read here. With no `state_dir`, the usual ones are tried."""
    for folder in [state_dir] if state_dir else bench_state_dirs():
        with suppress(OSError, ValueError):
            circuit = folder / _CIRCUIT_FILE
            if tomllib.loads(circuit.read_text("utf-8")).get("name") == rig.name:
                traces = {fault: _latest(folder / FOLDER, fault) for fault in faults}
                words = {
                    fault: [str(trace), "--rig", str(circuit)] for fault, trace in traces.items() if trace
                }
                return {fault: f"hil diagnose {shlex.join(each)}" for fault, each in words.items()}
    return {}


def _latest(folder: Path, fault: str) -> Path | None:
    found = filter(None, (FILE_NAME.fullmatch(path.name) for path in folder.glob("*.csv")))
    traces = sorted(((int(match[1]), folder / match[0]) for match in found), reverse=True)
    if named := [path for number, path in traces if path.stem == file_stem(number, fault)]:
        return named[0]
    for _, path in traces[:_MOST_SEARCHED]:
        # One in which it begins: not in its first row, but in a later one.
        _, first, rest = path.read_text("utf-8").split("\n", 2)
        if fault in rest and fault not in first:
            return path
    return None
