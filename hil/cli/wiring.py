"""`hil wiring`"""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli._options import JsonOption, RigArgument, SetOption, open_rig
from hil.errors import InputError
from hil.outfile import write_output

_TABLES = {
    "pins": ("Pins", ("pin", "header", "name", "wiring")),
    "sensors": ("ADC inputs", ("name", "adc", "from", "network")),
    "parts": ("Parts", ("count", "item", "for")),
}


def command(
    rig: RigArgument,
    schematic: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the circuit, as SVG.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a rig's pin table, divider values and parts list, and draw its schematic."""
    from hil.bringup.schematic import bench_schematic
    from hil.bringup.wiring import describe_wiring
    from hil.rig.hardware.checks import check_buildable
    from hil.rig.load import find_rig

    loaded = open_rig(rig, assignments)
    try:
        check_buildable(loaded)
    except InputError as error:
        raise error.within(find_rig(rig)) from None
    if schematic:
        _write(schematic, bench_schematic(loaded), force)
    wiring = describe_wiring(loaded)
    if as_json:
        print(json.dumps(wiring, indent=2))
        return
    lines = [
        line for key, (title, columns) in _TABLES.items() for line in _table(title, columns, wiring[key])
    ]
    lines.append(f"Wrote {schematic}." if schematic else "--schematic FILE.svg draws the circuit.")
    text = "\n".join(lines)
    # A Windows pipe's code page has no Ω.
    print(text if sys.stdout.encoding.lower() == "utf-8" else text.translate({0x3A9: "ohm", 0xB5: "u"}))


def _table(title: str, columns: Sequence[str], rows: list[dict[str, Any]]) -> Iterator[str]:
    cells = [list(columns), *([_cell(row[column]) for column in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    yield title
    for line in cells:
        yield "  " + "  ".join(map(str.ljust, line, widths)).rstrip()
    yield ""


def _cell(value: object) -> str:
    return ", ".join(value) if isinstance(value, list) else str(value or "")


def _write(path: Path, svg: str, force: bool) -> None:
    if path.suffix.lower() != ".svg":
        raise InputError(str(path), "the schematic is an SVG picture", "End its name with .svg.")
    if path.exists() and not force:
        raise InputError(str(path), "exists", "Choose another name, or add --force.")
    write_output(path, svg)
