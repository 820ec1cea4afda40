"""`hil safe`"""

import json
import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._options import JsonOption, RigArgument, SetOption, open_rig
from hil.errors import HardwareError, HilError, InputError

if TYPE_CHECKING:
    from hil.devices.safe import OutputList
    from hil.rig.schema import Rig


def command(
    rig: RigArgument,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The daemon's, which has its list of outputs.")
    ] = None,
    sim: Annotated[
        bool, typer.Option("--sim", help="Drive mock pins, as after a simulated service.")
    ] = False,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Turn every output off, with no daemon, even if the rig file can no longer be read."""
    from hil.rig.hardware.unwired import require_wired
    from hil.service.state_dir import default_state_dir

    outputs, loaded = _find_outputs(rig, assignments, state_dir or default_state_dir(rig))
    failed = _turn_off_models(outputs) if sim else _turn_off(outputs)
    off = [name for name in outputs.lines if name not in failed]
    if as_json:
        print(json.dumps({"off": off, "failed": {name: str(error) for name, error in failed.items()}}))
    elif off:
        print(f"{'Simulated outputs are' if sim else 'Outputs are'} off: {', '.join(off)}")
    if failed:
        first = next(iter(failed.values()))
        raise HardwareError(first.place, first.cause, f"{first.mend} Not turned off: {', '.join(failed)}.")
    # Last, so that every output that has a pin is off before those without one are named.
    if loaded and not sim:
        require_wired(loaded)


def _find_outputs(
    rig: str, assignments: list[str] | None, state_dir: Path
) -> tuple["OutputList", "Rig | None"]:
    from hil.devices.safe import list_outputs, load_outputs, merged

    try:
        saved = load_outputs(state_dir)
    except InputError:
        saved = None
    try:
        loaded = open_rig(rig, assignments)
    except Exception as error:  # whatever is wrong with the rig, the relays must open
        if saved is not None:
            print(
                f"hil: {error}\nhil: using the outputs that the daemon saved in {state_dir}", file=sys.stderr
            )
            return saved, None
        if isinstance(error, HilError):
            mend = f"Nor is there a list of outputs in {state_dir}: give --state-dir, or cut coil power."
            raise InputError(error.place, error.cause, f"{error.mend} {mend}") from None
        raise
    return merged(loaded, saved) if saved else list_outputs(loaded), loaded


def _turn_off(outputs: "OutputList") -> dict[str, HardwareError]:
    from hil.devices.hardware import open_gpio, open_i2c
    from hil.devices.safe import turn_off

    return turn_off(outputs.lines, partial(open_gpio, outputs.chip_label), partial(open_i2c, outputs.i2c_bus))


def _turn_off_models(outputs: "OutputList") -> dict[str, HardwareError]:
    from hil.devices.clock import ModelClock
    from hil.devices.outputs import expander_addresses
    from hil.devices.safe import turn_off
    from hil.rig.tables.pins import I2cTable
    from hil.twin.i2c import I2cBus
    from hil.twin.mcp23017 import Mcp23017
    from hil.twin.pins import wired_factory

    bus = I2cBus(
        {each: Mcp23017() for each in expander_addresses(outputs.lines)}, I2cTable().clock_hz, ModelClock()
    )
    return turn_off(outputs.lines, lambda: nullcontext(wired_factory()), lambda: bus)
