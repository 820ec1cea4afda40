"""The outputs and inputs that act on the circuit, and so must be known to replay it."""

from hil.rig.schema import Rig
from hil.rig.tables.parts import Alternator, Coil, Converter, Gated, Load


def circuit_outputs(rig: Rig) -> list[str]:
    """Switches, enable lines and field drives; no lamps."""
    names: set[str | None] = set(rig.switches)
    for part in rig.part.values():
        if isinstance(part, Converter | Load):
            names.add(part.enable)
        elif isinstance(part, Alternator):
            names.add(part.field)
        elif isinstance(part, Coil):
            names.add(part.output)
    return [name for name in rig.output if name in names]


def circuit_inputs(rig: Rig) -> list[str]:
    """Those that start or stop a source or a load, or break a coil's supply."""
    names: list[str | None] = []
    for part in rig.part.values():
        if isinstance(part, Gated):
            names += (part.runs_on, part.fails_on)
        elif isinstance(part, Coil):
            names += part.cut_by
    return [name for name in dict.fromkeys(names) if name]
