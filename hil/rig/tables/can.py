"""`[can]`: the bus that the daemon is on, its ids there, and what it obeys."""

import re
from collections.abc import Collection, Mapping
from functools import cache
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.resources import DATA_DIR
from hil.rig.registry import registry
from hil.validation import Positive, Table, mistake

EMBEDDED = "embedded"
DBC_PATH = DATA_DIR / "dbc" / "hil.dbc"
LARGEST_ID = 0x7FF
# The messages that `id_offset` leaves alone, with the key that moves each.
DIAGNOSTIC_KEYS = {
    "DiagRequest": "diag_request_id",
    "DiagResponse": "diag_response_id",
    "DiagFunctional": "diag_functional_id",
}

CanId = Annotated[int, Field(ge=0, le=LARGEST_ID)]


@cache
def default_ids() -> Mapping[str, int]:
    """Those of the DBC and of plug-ins. Read without cantools, which is too slow to import here."""
    found = re.findall(r"^BO_ (\d+) (\w+):", DBC_PATH.read_text(encoding="utf-8"), re.MULTILINE)
    added = (pair for each in registry().controllers.values() for pair in each.message_ids.items())
    return {name: int(number) for number, name in found} | dict(added)


def offset_range() -> range:
    """The offsets that keep every id within 11 bits."""
    moved = [number for name, number in default_ids().items() if name not in DIAGNOSTIC_KEYS]
    return range(-min(moved), LARGEST_ID - max(moved) + 1)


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
    wait_for_adapter: bool = False
    """Start without the adapter, with `can_link` active until it appears. The service sets this."""
    id_offset: int = 0
    """Added to the id of each of the bench's messages but the diagnostic ones, to share a bus with a car."""
    diag_request_id: CanId | None = None
    """The id of UDS requests to the daemon. Default: that of `DiagRequest`."""
    diag_response_id: CanId | None = None
    """The id of its UDS responses. Default: that of `DiagResponse`."""
    diag_functional_id: CanId | None = None
    """The id of UDS requests to every ECU. Default: that of `DiagFunctional`."""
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

    def uses_adapter(self, simulated: bool) -> bool:
        return self.interface != EMBEDDED and (self.use_in_sim or not simulated)

    @property
    def id_settings(self) -> tuple[int | None, ...]:
        """Equal for tables whose `ids` are, and cheap to look up."""
        return self.id_offset, self.diag_request_id, self.diag_response_id, self.diag_functional_id

    @property
    def ids(self) -> dict[str, int]:
        """Each of the bench's messages by its name, with its id on this bus."""
        ids = {name: number + self.id_offset for name, number in default_ids().items()}
        for name, key in DIAGNOSTIC_KEYS.items():
            ids[name] = default_ids()[name] if getattr(self, key) is None else getattr(self, key)
        return ids

    def fix_for_clash(self, message: str, taken: Collection[int]) -> str:
        """What to set so that one of the bench's messages leaves an id of `taken`, which are other nodes'."""
        if key := DIAGNOSTIC_KEYS.get(message):
            return f"Move the bench's id with can.{key}."
        ids = self.ids
        avoided = {*taken, *(ids[name] for name in DIAGNOSTIC_KEYS)}
        moved = [number for name, number in default_ids().items() if name not in DIAGNOSTIC_KEYS]
        # Round numbers first, since their ids are the easiest to read.
        for offset in sorted(offset_range(), key=lambda each: (each < 0, -(each & -each))):
            if avoided.isdisjoint(number + offset for number in moved):
                return f"Move the bench's ids with can.id_offset = {offset if offset < 0 else hex(offset)}."
        return "No can.id_offset avoids all of these ids: give the bench a bus of its own."

    @model_validator(mode="after")
    def _stays_off_the_network(self) -> Self:
        if self.interface == "udp_multicast":
            raise mistake(
                "interface",
                "udp_multicast takes commands from every network that this machine is on",
                f"Use {EMBEDDED!r}, and `hil run --listen`.",
            )
        return self

    @model_validator(mode="after")
    def _gives_each_message_an_id(self) -> Self:
        # The default table is made on import, when the controllers cannot be asked for their ids yet.
        if not self.model_fields_set:
            return self
        if self.id_offset and self.id_offset not in (offsets := offset_range()):
            fix = f"Give {offsets[0]} to {offsets[-1]} (0x{offsets[-1]:X}), such as 0x100."
            raise mistake("id_offset", "would move an id beyond 11 bits", fix)
        owners: dict[int, str] = {}
        for name, number in self.ids.items():
            if (other := owners.setdefault(number, name)) != name:
                keys = (DIAGNOSTIC_KEYS.get(each) for each in (name, other))
                key = next((key for key in keys if key in self.model_fields_set), "id_offset")
                raise mistake(key, f"gives {other} and {name} the same id, 0x{number:03X}", "Change it.")
        return self
