"""`[dbc]`: the bench's values, bound to the signals of the user's own DBC file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.validation import Positive, Table, mistake

Byte = Annotated[int, Field(ge=0, le=0xFF)]
Word = Annotated[int, Field(ge=0, lt=1 << 64)]
Bits = Annotated[int, Field(ge=1, le=64)]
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
    """Made from `prefix`, the message's `bytes`, a data id and `suffix`."""

    signal: str
    """The signal that carries it, of any length."""
    kind: Literal["crc8", "crc", "sum", "xor"] = "crc8"
    """`crc8` is a `crc` whose defaults are those of CRC-8/SAE-J1850."""
    width: Bits | None = None
    """The bits that it is computed in, of which the signal carries the lowest. Default: the signal's."""
    polynomial: Annotated[Word, Field(ge=1)] = 0x1D
    """The CRC's, not reflected and without its top bit. `crc` has no default."""
    reflected: bool | Literal["input", "output"] = False
    """The CRC takes each byte from its lowest bit, and gives its result mirrored; or only one of these."""
    initial: Word | None = None
    """The value that it starts from. Default: 0xFF for `crc8`, else 0."""
    final_xor: Word | None = None
    """Applied last. Default: 0xFF for `crc8`, else 0."""
    word_bits: Bits | None = None
    """`sum` and `xor` take the bytes as big-endian words of this size. Default: 8, or `width` if less."""
    subtract: bool = False
    """`sum` takes the words away from `initial`."""
    bytes: Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)] | None = None
    """Numbered from 0, in order; the checksum's own bits count as 0. Default: all that it does not fill."""
    prefix: tuple[Byte, ...] = ()
    """Bytes that are counted before the message's, such as its id or a fixed data id."""
    suffix: tuple[Byte, ...] = ()
    """Bytes that are counted after them."""
    data_ids: tuple[Byte, ...] = ()
    """One more byte, which the counter picks from this list. A list of 2, 4 or 8 repeats."""
    data_id_at: Literal["start", "end"] = "end"
    """Whether that byte comes before or after the message's."""

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        is_crc = self.kind.startswith("crc")
        if self.kind == "crc" and "polynomial" not in self.model_fields_set:
            raise mistake("polynomial", "is missing", "Add it.")
        for key, suits in (
            ("reflected", is_crc),
            ("word_bits", not is_crc),
            ("subtract", self.kind == "sum"),
        ):
            if getattr(self, key) and not suits:
                raise mistake(key, f"means nothing to the kind {self.kind}", "Remove it, or change `kind`.")
        return self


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
    unprotected: bool = False
    """Take commands from it although it lacks a counter or a checksum. One that is named is still checked."""
    source_address: Annotated[int, Field(ge=0, le=0xFD)] | None = None
    """Match it as J1939, by its PGN, from the ECU with this address. Default: the address in the DBC."""


class DbcTable(Table):
    file: Annotated[str, Field(min_length=1)]
    """The DBC file, relative to the rig file."""
    send: dict[str, SentMessage] = Field(default_factory=dict)
    """By name, the messages that the bench sends."""
    receive: dict[str, ReceivedMessage] = Field(default_factory=dict)
    """By name, the messages that the bench takes values from."""
