"""`hil dbc`"""

from typing import Annotated

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import open_client, with_endpoint
from hil.cli._options import SetOption, open_rig
from hil.errors import InputError


@with_endpoint
def command(
    endpoint: Endpoint,
    rig: Annotated[
        str | None,
        typer.Argument(metavar="[RIG]", help="A rig file or a shipped rig. Default: the running daemon's."),
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Print the DBC, with a rig's own switch and sensor names."""
    from hil.bus.protocol.rig_dbc import rig_database

    if rig is not None:
        if endpoint != Endpoint():
            raise InputError(rig, "is given as well as a daemon to ask", "Give one or the other.")
        described = open_rig(rig, assignments)
    elif assignments:
        raise InputError("--set", "has no rig file to change", "Name the rig.")
    else:
        with open_client(endpoint) as client:
            described = client.rig
    print(rig_database(described).as_dbc_string(sort_signals=None).replace("\r\n", "\n"), end="")
