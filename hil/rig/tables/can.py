"""`[can]`: the bus that the daemon is on, and what it obeys there."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.validation import Positive, Table, mistake

EMBEDDED = "embedded"


class CanTable(Table):
    interface: str = "socketcan"
    """A python-can interface, or `embedded` for a bus that only the daemon's socketcand port reaches."""
    channel: str | int = "can0"
    """Its channel."""
    bitrate: Annotated[int, Field(ge=125_000, le=1_000_000)] = 500_000
    """Bits a second. SocketCAN ignores this: set the same on the link."""
    options: dict[str, str | int | float | bool] = Field(default_factory=dict)
    """Further arguments for python-can's interface."""
    use_in_sim: bool = False
    """Use the interface under `--sim` too, in place of the embedded bus."""
    request_timeout_s: Positive = 0.5
    """After this much silence the requests have vanished."""
    require_e2e: bool = False
    """Apply a request only if its counter and CRC are right."""
    allow_injection: bool = False
    """Obey fault injection and `restart` on hardware. A simulation always does."""
    injection_timeout_s: Positive = 1
    """An injection ends when its client has been silent for this long."""
    allow_remote_commands: bool = False
    """Take frames from socketcand clients even when `--listen` is not a loopback address."""

    @model_validator(mode="after")
    def _stays_off_the_network(self) -> Self:
        if self.interface == "udp_multicast":
            raise mistake(
                "interface",
                "udp_multicast takes commands from every network that this machine is on",
                f"Use {EMBEDDED!r}, and `hil run --listen`.",
            )
        return self
