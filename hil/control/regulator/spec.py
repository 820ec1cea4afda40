"""The regulator's declaration."""

from collections.abc import Iterator

from hil.control.regulator import Regulator
from hil.control.regulator.checks import check_regulator
from hil.control.regulator.defaults import with_defaults
from hil.control.regulator.table import RegulatorTable
from hil.control.spec import Columns, ControllerSpec, Sentence
from hil.rig.schema import Rig


def _field(rig: Rig) -> list[str]:
    return [rig.table(RegulatorTable).field]


def _sentences(rig: Rig, row: Columns) -> Iterator[Sentence]:
    state, target_v = row["regulator.state"], row["regulator.target_v"]
    aim = f"aiming at {target_v:.2f} V" if target_v else "waiting for the ignition"
    yield Sentence("Regulator", state, f"the field is cut; {aim}" if state == "cut" else aim)


SPEC = ControllerSpec(
    name="regulator",
    tables={"regulator": RegulatorTable},
    defaults=lambda rig: {"regulator": with_defaults(rig)},
    check=check_regulator,
    outputs=_field,
    implied_outputs=("regulator.field",),
    chopped=_field,
    inputs=("ignition", "cranking", "generator_fault"),
    build=Regulator,
    sentences=_sentences,
)
