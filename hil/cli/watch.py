from typing import Annotated

from hil.cli._connect import (
    BitrateOption,
    ChannelOption,
    ConnectOption,
    ForOption,
    InterfaceOption,
    follow,
    open_client,
    seconds_option,
)
from hil.cli._options import JsonOption


def command(
    for_s: ForOption = None,
    every_s: Annotated[float, seconds_option("--every", "Print a line at least this often.")] = 1,
    connect: ConnectOption = None,
    interface: InterfaceOption = None,
    channel: ChannelOption = None,
    bitrate: BitrateOption = None,
    as_json: JsonOption = False,
) -> None:
    """Follow a running rig, with a line for each change."""
    with open_client(connect, interface, channel, bitrate) as client:
        follow(client, for_s, every_s, as_json)
