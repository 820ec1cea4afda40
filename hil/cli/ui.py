"""`hil ui`"""

from typing import Annotated

import typer

from hil.bus.transport.endpoint import Endpoint, parse_address
from hil.cli._connect import with_endpoint
from hil.cli._terminal import stdout_failure


@with_endpoint
def command(
    endpoint: Endpoint,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the page; port 0 takes a free one.")
    ] = "127.0.0.1:8036",
    token: Annotated[
        str | None, typer.Option(envvar="HIL_UI_TOKEN", help="Needed for any address but loopback.")
    ] = None,
) -> None:
    """Serve the dashboard of a running rig."""
    import asyncio

    from hil.dashboard.server import serve

    host, port = parse_address(listen, "--listen")
    asyncio.run(serve(endpoint, host, port, token, _announce))


def _announce(url: str) -> None:
    print(f"The dashboard is at {url}")
    if stdout_failure():
        raise typer.Exit(1)
