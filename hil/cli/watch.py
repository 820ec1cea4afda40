"""`hil watch`"""

from typing import Annotated

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import ForOption, open_client, seconds_option, with_endpoint
from hil.cli._follow import follow
from hil.cli._options import JsonOption


@with_endpoint
def command(
    endpoint: Endpoint,
    for_s: ForOption = None,
    every_s: Annotated[float, seconds_option("--every", "Print the readings this often.")] = 1,
    as_json: JsonOption = False,
) -> None:
    """Follow a running rig, and say what happens."""
    with open_client(endpoint) as client:
        follow(client, for_s, every_s, as_json)
