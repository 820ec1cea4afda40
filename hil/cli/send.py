"""`hil send`"""

import math
import time
from contextlib import suppress
from typing import Annotated

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import ForOption, open_client, with_endpoint
from hil.cli._follow import follow
from hil.cli._options import JsonOption
from hil.cli._terminal import ended_like_ctrl_c
from hil.errors import HardwareError


def _complete_input(incomplete: str) -> list[str]:
    from hil.rig.inputs import FLAGS, MODES

    return [each for each in (*FLAGS, *(f"mode={mode}" for mode in MODES)) if each.startswith(incomplete)]


@with_endpoint
def command(
    endpoint: Endpoint,
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT[=VALUE]",
            autocompletion=_complete_input,
            help="Such as: ready, or charge_gun mode=charge_400.",
        ),
    ],
    for_s: ForOption = None,
    as_json: JsonOption = False,
) -> None:
    """Hold some inputs of a running rig, and show what it does. They end with this command."""
    from hil.rig.inputs import STOPS, check_inputs
    from hil.rig.load import parse_assignments

    values = parse_assignments(each if "=" in each else f"{each}=true" for each in inputs)
    check_inputs(values)
    with open_client(endpoint) as client:
        client.set(**values)
        end_s = time.monotonic() + (for_s or math.inf)
        try:
            follow(client, for_s, as_json=as_json)
        except HardwareError as error:
            if not any(map(values.get, STOPS)):
                raise
            held = "The stop is held for the next daemon too, until this command ends."
            with ended_like_ctrl_c(), suppress(KeyboardInterrupt):
                typer.echo(f"hil: {error.place}: {error.cause}. {held}", err=True)
                while (left_s := end_s - time.monotonic()) > 0:
                    time.sleep(min(left_s, 1))
