"""`hil send`"""

from typing import Annotated

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import ForOption, open_client, with_endpoint
from hil.cli._follow import follow
from hil.cli._options import JsonOption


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
    from hil.rig.inputs import check_inputs
    from hil.rig.load import parse_assignments

    values = parse_assignments(each if "=" in each else f"{each}=true" for each in inputs)
    check_inputs(values)
    with open_client(endpoint) as client:
        client.set(**values)
        follow(client, for_s, as_json=as_json)
