"""Where a daemon is: at a socketcand address, or on a python-can interface."""

from dataclasses import dataclass

from hil.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:29536"
CHANNEL = "can0"


def parse_address(text: str, option: str) -> tuple[str, int]:
    """`HOST:PORT`, with an IPv6 host in brackets. `option` names its place in an error."""
    host, _, port = text.rpartition(":")
    host = host.removeprefix("[").removesuffix("]")
    if not (host and host.isprintable() and port.isdecimal() and len(port) <= 5 and int(port) <= 0xFFFF):
        raise InputError(option, f"{text!r} is not an address", f"Give HOST:PORT, such as {DEFAULT_ADDRESS}.")
    return host, int(port)


@dataclass(frozen=True)
class Endpoint:
    """With nothing given, the address at which `hil run --sim` listens. A channel alone means SocketCAN."""

    connect: str | None = None
    interface: str | None = None
    channel: str | None = None
    bitrate: int | None = None
    # The daemon's `can.id_offset`. Without it the client listens for it.
    id_offset: int | None = None

    def __post_init__(self) -> None:
        if self.connect is not None:
            parse_address(self.connect, "--connect")
        if self.connect and self.on_wire:
            raise InputError("--connect", "cannot be combined with -i, -c or -b", "Give one or the other.")
        if self.interface in ("socketcand", "udp_multicast"):
            raise InputError("-i", f"{self.interface} is not offered", "Use --connect HOST:PORT.")

    @property
    def on_wire(self) -> bool:
        return (self.interface, self.channel, self.bitrate) != (None, None, None)

    @property
    def wire(self) -> tuple[str, str]:
        """The interface and the channel."""
        return self.interface or "socketcan", self.channel or CHANNEL

    def __str__(self) -> str:
        return " ".join(self.wire) if self.on_wire else self.connect or DEFAULT_ADDRESS
