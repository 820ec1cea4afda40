"""Turning every output off with no daemon, and the list of outputs that a daemon leaves for that."""

import json
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Literal

from hil.atomic import write_atomically
from hil.devices.gpio import open_output
from hil.devices.mcp23017 import Expander
from hil.devices.outputs import Line, expander_addresses, lines_on, output_lines
from hil.errors import HardwareError, InputError
from hil.rig.schema import Rig
from hil.rig.validate.pins import gpio_keys
from hil.textfile import read_text
from hil.validation import LIMIT_BYTES, Table, validate

FILE_NAME = "outputs.json"


class OutputList(Table):
    format: Literal[1] = 1
    chip_label: str | None = None
    i2c_bus: int
    lines: dict[str, Line]


def list_outputs(rig: Rig) -> OutputList:
    return OutputList(chip_label=rig.gpio.chip_label, i2c_bus=rig.i2c.bus, lines=output_lines(rig))


def save_outputs(rig: Rig, state_dir: Path) -> None:
    """For a daemon to call before it claims a pin. Raises OSError."""
    write_atomically(state_dir / FILE_NAME, list_outputs(rig).model_dump_json(indent=1).encode())


def load_outputs(state_dir: Path) -> OutputList:
    path = state_dir / FILE_NAME
    text = read_text(path, LIMIT_BYTES)
    try:
        return validate(OutputList, json.loads(text))
    except (ValueError, RecursionError, InputError) as error:
        raise InputError(
            str(path), "is damaged, or from a newer version", "The daemon writes it anew when it starts."
        ) from error


def merged(rig: Rig, saved: OutputList) -> OutputList:
    """The rig's outputs, and those that an edit has dropped from it since the daemon started."""
    current = list_outputs(rig)
    used = {(line.expander, line.pin) for line in current.lines.values()}
    used |= {(None, pin) for pin, _ in gpio_keys(rig)}
    dropped = {
        f"{name} (before the edit)": line
        for name, line in saved.lines.items()
        if (line.expander, line.pin) not in used
    }
    return current.model_copy(update={"lines": current.lines | dropped})


def turn_off(
    lines: Mapping[str, Line],
    open_gpio: Callable[[], AbstractContextManager[Any]],
    open_i2c: Callable[[], Any],
) -> dict[str, HardwareError]:
    """Tries every line whatever fails, the Pi's own first. Returns those that failed, with the reason."""
    failed: dict[str, HardwareError] = {}
    direct = lines_on(None, lines)
    try:
        with open_gpio() as factory:
            for name, line in direct.items():
                try:
                    with open_output(factory, name, line):
                        pass
                except HardwareError as error:
                    failed[name] = error
    except HardwareError as error:
        failed |= dict.fromkeys(direct, error)
    for address in expander_addresses(lines):
        try:
            Expander(open_i2c(), address, lines_on(address, lines))
        except HardwareError as error:
            failed |= dict.fromkeys(lines_on(address, lines), error)
    return failed
