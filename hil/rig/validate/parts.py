"""The names that parts and temperature sensors give must exist."""

from collections.abc import Collection, Iterator

from hil.errors import InputError
from hil.rig.inputs import FLAGS
from hil.rig.schema import Rig
from hil.rig.tables.parts import Alternator, Coil, Converter, Gated, Load
from hil.rig.validate.references import require


def check_parts(rig: Rig) -> None:
    for key, name, known, what in _references(rig):
        if name is not None:
            require(key, name, known, what)
    _check_coils(rig)


def _check_coils(rig: Rig) -> None:
    worked: dict[str, str] = {}
    for name, part in rig.part.items():
        if isinstance(part, Coil):
            key, output = f"part.{name}.output", rig.output.get(part.output)
            if (other := worked.setdefault(part.output, name)) != name:
                raise InputError(
                    key, f"{part.output} has the coil {other} already", "Give each its own output."
                )
            if output and not (output.open_after_s and output.close_s):
                hint = 'Give it kind = "relay", and a close_s and an open_s above 0.'
                raise InputError(key, f"{part.output} is no relay that takes time to move", hint)


def _references(rig: Rig) -> Iterator[tuple[str, str | None, Collection[str], str]]:
    for name, part in rig.part.items():
        if isinstance(part, Gated):
            yield f"part.{name}.runs_on", part.runs_on, FLAGS, "input"
            yield f"part.{name}.fails_on", part.fails_on, FLAGS, "input"
        if isinstance(part, Alternator):
            yield f"part.{name}.field", part.field, rig.output, "output"
        if isinstance(part, Coil):
            yield f"part.{name}.output", part.output, rig.output, "output"
            yield from ((f"part.{name}.cut_by", each, FLAGS, "input") for each in part.cut_by)
        if isinstance(part, Converter | Load):
            yield f"part.{name}.enable", part.enable, rig.output, "output"
        if isinstance(part, Converter):
            for node in part.supply or ():
                yield f"part.{name}.supply", node, rig.nodes, "node"
    for name, sensor in rig.sensor.items():
        yield f"sensor.{name}.body", sensor.body, rig.thermal.body, "thermal body"
