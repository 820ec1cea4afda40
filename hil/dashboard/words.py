"""Each controller's state as a sentence."""

from collections.abc import Iterator

from hil.bus.protocol.codec import Values
from hil.control.spec import Sentence, specs_of
from hil.rig.schema import Rig


def sentences(rig: Rig, row: Values) -> Iterator[Sentence]:
    for spec in specs_of(rig):
        yield from spec.sentences(rig, row)
