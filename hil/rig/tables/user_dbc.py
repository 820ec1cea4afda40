"""`[dbc]`: the bench's values, bound to the signals of the user's own DBC file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from hil.validation import Positive, Table

Byte = Annotated[int, Field(ge=0, le=0xFF)]
# A raw number, or its name in the signal's value table.
Raw = int | str


def _as_several(raws: Any) -> Any:
    return tuple(raws) if isinstance(raws, list | tuple) else (raws,)


def _spelt_out(binding: Any) -> Any:
    return {"name": binding} if isinstance(binding, str) else binding


Raws = Annotated[tuple[Raw, ...], Field(min_length=1), BeforeValidator(_as_several)]


class Binding(Table):
    """A bare name is short for `{ name = ... }`."""

    name: str
    """An input, sensor, output or status column; `<switch>.aux`; or `faults.<fault>`, with `:<place>`."""
    not_available: Raw | None = None
    """The raw value that stands for no value."""
    scale: Annotated[float, Field(ge=1e-9, le=1e9)] | Annotated[float, Field(ge=-1e9, le=-1e-9)] = 1
    """Our value is the signal's times this: 0.001 for a signal in mV."""
    values: dict[str, Raws] = Field(default_factory=dict)
    """The raw value of each of our words (`on` and `off` for a flag), or a list, whose first is sent."""


class Checksum(Table):
    """One byte, made from `prefix`, the message's other bytes and `suffix`."""

    signal: str
    """The signal that carries it."""
    kind: Literal["crc8", "sum", "xor"] = "crc8"
    """With its defaults, `crc8` is CRC-8/SAE-J1850."""
    polynomial: Annotated[int, Field(ge=1, le=0xFF)] = 0x1D
    """The CRC's, not reflected."""
    initial: Byte | None = None
    """The value that it starts from. Default: 0xFF for a CRC, else 0."""
    final_xor: Byte | None = None
    """Applied last. Default: 0xFF for a CRC, else 0."""
    prefix: tuple[Byte, ...] = ()
    """Bytes that are counted before the message's, such as its id or a data id."""
    suffix: tuple[Byte, ...] = ()
    """Bytes that are counted after them."""


class MessageTable(Table):
    bind: dict[str, Annotated[Binding, BeforeValidator(_spelt_out)]] = Field(default_factory=dict)
    """By signal, what it carries."""
    counter: str | None = None
    """The signal that rises by one with each frame, and wraps at the top of its range in the DBC."""
    checksum: Checksum | None = None


class SentMessage(MessageTable):
    cycle_s: Positive | None = None
    """How often it is sent; at most once a tick. Default: the DBC's cycle time."""
    constant: dict[str, float | str] = Field(default_factory=dict)
    """By signal, a value in its unit or from its value table. Other signals have their start value."""


class ReceivedMessage(MessageTable):
    timeout_s: Positive | None = None
    """Its values lapse after this much silence. Default: five of the DBC's cycle times, or 0.5 s."""


class DbcTable(Table):
    file: Annotated[str, Field(min_length=1)]
    """The DBC file, relative to the rig file."""
    send: dict[str, SentMessage] = Field(default_factory=dict)
    """By name, the messages that the bench sends."""
    receive: dict[str, ReceivedMessage] = Field(default_factory=dict)
    """By name, the messages that the bench takes values from."""
