"""`hil inject`"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import ForOption, open_client, with_endpoint
from hil.cli._follow import follow
from hil.cli._options import JsonOption
from hil.errors import InputError, suggest

if TYPE_CHECKING:
    from hil.bus.client import Client


@with_endpoint
def command(
    endpoint: Endpoint,
    part: Annotated[
        str | None, typer.Argument(help="A part, node or sensor. Without one, they are listed.")
    ] = None,
    fault: Annotated[str | None, typer.Argument(help="Such as welded or short; none ends any.")] = None,
    value: Annotated[float | None, typer.Option(help="For a fault that needs one, such as force.")] = None,
    for_s: ForOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give a running rig a fault, and show what it does. The fault ends with this command."""
    from hil.rig.injection import FAULT_KINDS

    if part is None:
        with open_client(endpoint) as client:
            _list(client, as_json)
        return
    if fault not in FAULT_KINDS:
        cause = "is missing" if fault is None else f"there is no fault {fault!r}"
        raise InputError("FAULT", cause, suggest(fault or "", FAULT_KINDS))
    with open_client(endpoint) as client:
        client.inject(part, fault, value)
        if fault != "none":
            follow(client, for_s, as_json=as_json)


def _list(client: "Client", as_json: bool) -> None:
    from hil.rig.injection import injectable

    kinds = injectable(client.rig)
    width = max(map(len, kinds))
    lines = (f"{name:<{width}}  {' '.join(faults)}" for name, faults in kinds.items())
    print(json.dumps(kinds, indent=2) if as_json else "\n".join(lines))
