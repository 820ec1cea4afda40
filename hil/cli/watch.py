"""`hil watch`"""

from typing import Annotated

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import ForOption, follow, open_client, seconds_option, with_endpoint
from hil.cli._options import JsonOption


@with_endpoint
def command(
    endpoint: Endpoint,
    for_s: ForOption = None,
    every_s: Annotated[float, seconds_option("--every", "Print a line at least this often.")] = 1,
    as_json: JsonOption = False,
) -> None:
    """Follow a running rig, with a line for each change."""
    with open_client(endpoint) as client:
        follow(client, for_s, every_s, as_json)
