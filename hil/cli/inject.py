import json
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._connect import (
    BitrateOption,
    ChannelOption,
    ConnectOption,
    ForOption,
    InterfaceOption,
    follow,
    open_client,
)
from hil.cli._options import JsonOption
from hil.errors import InputError, suggest

if TYPE_CHECKING:
    from hil.bus.client import Client


def command(
    part: Annotated[
        str | None, typer.Argument(help="A part, node or sensor. Without one, they are listed.")
    ] = None,
    fault: Annotated[str | None, typer.Argument(help="Such as welded or short; none ends any.")] = None,
    value: Annotated[float | None, typer.Option(help="For a fault that needs one, such as force.")] = None,
    for_s: ForOption = None,
    connect: ConnectOption = None,
    interface: InterfaceOption = None,
    channel: ChannelOption = None,
    bitrate: BitrateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give a running rig a fault, and show what it does. The fault ends with this command."""
    from hil.rig.injection import FAULT_KINDS

    if part is None:
        with open_client(connect, interface, channel, bitrate) as client:
            _list(client, as_json)
        return
    if fault not in FAULT_KINDS:
        cause = "is missing" if fault is None else f"there is no fault {fault!r}"
        raise InputError("FAULT", cause, suggest(fault or "", FAULT_KINDS))
    with open_client(connect, interface, channel, bitrate) as client:
        client.inject(part, fault, value)
        if fault != "none":
            follow(client, for_s, as_json=as_json)


def _list(client: "Client", as_json: bool) -> None:
    from hil.rig.injection import injectable

    kinds = injectable(client.rig)
    width = max(map(len, kinds))
    lines = (f"{name:<{width}}  {' '.join(faults)}" for name, faults in kinds.items())
    print(json.dumps(kinds, indent=2) if as_json else "\n".join(lines))
