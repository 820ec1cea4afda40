"""What the commands that talk to a running daemon share."""

from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.bus.transport.endpoint import DEFAULT_ADDRESS, Endpoint
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bus.client import Client

ConnectOption = Annotated[
    str | None,
    typer.Option(
        "--connect", metavar="HOST:PORT", help=f"A daemon's socketcand port, such as {DEFAULT_ADDRESS}."
    ),
]
InterfaceOption = Annotated[str | None, typer.Option("--interface", "-i", help="A python-can interface.")]
ChannelOption = Annotated[str | None, typer.Option("--channel", "-c", help="Its channel. Default: can0.")]
BitrateOption = Annotated[
    int | None, typer.Option("--bitrate", "-b", min=1, help="Its bit rate. Default: 500000.")
]
IdOffsetOption = Annotated[
    int | None,
    typer.Option(
        "--id-offset",
        metavar="N",
        parser=partial(int, base=0),
        help="The daemon's can.id_offset, to choose among several on one bus. Default: found by listening.",
    ),
]


def _seconds(value: float | None) -> float | None:
    if value is not None and not value > 0:
        raise InputError(f"{value:g}", "is no length of time", "Give a number of seconds above 0.")
    return value


def seconds_option(name: str, help: str) -> Any:
    return typer.Option(name, metavar="SECONDS", callback=_seconds, help=help)


ForOption = Annotated[float | None, seconds_option("--for", "End after this long. Default: at Ctrl-C.")]


def with_endpoint(command: Callable[..., None]) -> Callable[..., None]:
    """Offer --connect and its like in place of a command's first parameter, which is an `Endpoint`."""
    options = {
        "connect": ConnectOption,
        "interface": InterfaceOption,
        "channel": ChannelOption,
        "bitrate": BitrateOption,
        "id_offset": IdOffsetOption,
    }

    def run(**arguments: Any) -> None:
        command(Endpoint(**{name: arguments.pop(name) for name in options}), **arguments)

    _, *own = signature(command).parameters.values()
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=options[name]) for name in options
    ]
    # Typer reads a command's options from these.
    vars(run)["__signature__"] = Signature([*own, *added])
    run.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    run.__doc__ = command.__doc__
    return run


def open_client(endpoint: Endpoint) -> "Client":
    from hil.bus.client import Client

    return Client(endpoint)


def value_text(value: object) -> str:
    if value is None or value == "":
        return "-"
    return f"{round(value, 2) + 0.0:.2f}" if isinstance(value, float) else str(value)


def pairs_text(values: Mapping[str, object]) -> str:
    return "  ".join(f"{key}={value_text(value)}" for key, value in values.items())
