"""The names that parts and temperature sensors give must exist."""

from collections.abc import Collection, Iterator

from hil.rig.inputs import FLAGS
from hil.rig.schema import Rig
from hil.rig.tables.parts import Alternator, Converter, Generator
from hil.rig.validate.references import require


def check_parts(rig: Rig) -> None:
    for key, name, known, what in _references(rig):
        if name is not None:
            require(key, name, known, what)


def _references(rig: Rig) -> Iterator[tuple[str, str | None, Collection[str], str]]:
    for name, part in rig.part.items():
        if isinstance(part, Generator):
            yield f"part.{name}.runs_on", part.runs_on, FLAGS, "input"
            yield f"part.{name}.fails_on", part.fails_on, FLAGS, "input"
        if isinstance(part, Alternator):
            yield f"part.{name}.field", part.field, rig.output, "output"
        if isinstance(part, Converter):
            yield f"part.{name}.enable", part.enable, rig.output, "output"
            for node in part.supply or ():
                yield f"part.{name}.supply", node, rig.nodes, "node"
    for name, sensor in rig.sensor.items():
        yield f"sensor.{name}.body", sensor.body, rig.thermal.body, "thermal body"
