"""The status messages of plug-ins, laid out like those that the DBC has for the built-in controllers."""

from collections.abc import Iterator
from typing import Any

from cantools.database import Message, Signal
from cantools.database.conversion import BaseConversion

from hil.control.spec import installed_specs
from hil.control.status_message import NOT_AVAILABLE, PAYLOAD_BITS, STATE_BITS, StatusMessage

_CYCLE_MS = 100
_COUNTER_BITS = 4


def plug_in_messages() -> list[Message]:
    return [
        Message(
            spec.status.id,
            spec.status_name,
            8,
            list(_signals(spec.status)),
            comment=f"The plug-in {spec.name}.",
            senders=["Daemon"],
            cycle_time=_CYCLE_MS,
        )
        for spec in installed_specs()
        if spec.status
    ]


def _signals(message: StatusMessage) -> Iterator[Signal]:
    states = dict(enumerate(map(str, message.states))) | {2**STATE_BITS - 1: NOT_AVAILABLE}
    yield _signal("State", 0, STATE_BITS, 2**STATE_BITS - 2, choices=states, comment="Its state.")
    start = STATE_BITS
    for each in message.signals:
        name = "".join(map(str.capitalize, each.name.split("_")))
        absent = {2**each.bits - 1: NOT_AVAILABLE}
        described = {"unit": each.unit or None, "comment": each.meaning or None}
        yield _signal(name, start, each.bits, each.steps, each.step, each.least, absent, **described)
        start += each.bits
    yield _signal("Counter", PAYLOAD_BITS, _COUNTER_BITS, 2**_COUNTER_BITS - 1)
    yield _signal("Crc", PAYLOAD_BITS + _COUNTER_BITS, 8, 0xFF)


def _signal(
    name: str,
    start: int,
    bits: int,
    steps: int,
    step: float = 1,
    least: float = 0,
    choices: Any = None,
    **described: Any,
) -> Signal:
    return Signal(
        name,
        start,
        bits,
        conversion=BaseConversion.factory(step, least, choices),
        minimum=round(least, 9),
        maximum=round(least + steps * step, 9),
        receivers=["Client"],
        **described,
    )
