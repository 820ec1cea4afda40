"""`hil calibrate`"""

import json
import math
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli._options import JsonOption, RigArgument, open_rig
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bringup.calibration import Point
    from hil.rig.schema import Rig

_POINT_HELP = "Twice, in place of measuring: what hil showed, and what the meter showed on the bench."


def command(
    rig: RigArgument,
    sensor: Annotated[str, typer.Argument(metavar="SENSOR", help="The sensor to calibrate.")],
    point: Annotated[list[str] | None, typer.Option(metavar="READING=METER", help=_POINT_HELP)] = None,
    sim: Annotated[bool, typer.Option("--sim", help="Rehearse on the twin. Writes nothing.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the result and write nothing.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Calibrate a sensor at two points against a meter, and write the result into the rig file."""
    from hil.bringup.calibration import calibrate, write_keys
    from hil.rig.hardware.unwired import require_wired
    from hil.rig.load import find_rig
    from hil.rig.rewrite import refuse_shipped
    from hil.rig.validate.references import require

    loaded, path, writing = open_rig(rig, None), find_rig(rig), not (sim or dry_run)
    require_wired(loaded)
    require("SENSOR", sensor, loaded.sensor, "sensor")
    if writing:
        refuse_shipped(path, "calibrate")
    first, second = _given(loaded, sensor, point) if point else _measured(loaded, sensor, sim)
    keys = calibrate(sensor, loaded.sensor[sensor], first, second)
    if writing:
        write_keys(path, sensor, keys)
    if as_json:
        print(json.dumps({"sensor": sensor, **keys, "written": writing}))
        return
    for key, value in keys.items():
        print(f"sensor.{sensor}.{key} = {value}  (was {getattr(loaded.sensor[sensor], key):g})")
    print(f"Written to {path}. A running daemon needs a restart." if writing else "Nothing was written.")


def _given(rig: "Rig", name: str, texts: list[str]) -> list["Point"]:
    from hil.bringup.calibration import Point, meter_unit

    if len(texts) != 2:
        raise InputError(
            "--point", f"was given {len(texts)} time(s)", "Give it twice: a low and a high point."
        )
    _, scale = meter_unit(rig.sensor[name])
    pairs = (text.partition("=") for text in texts)
    return [
        Point(_number("--point", reading), _number("--point", meter) * scale) for reading, _, meter in pairs
    ]


def _number(place: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(
        place, f"{text!r} is not a number", "Write numbers like 11.98, and a point like 401.2=11.98."
    )


def _measured(rig: "Rig", name: str, sim: bool) -> list["Point"]:
    from hil.bringup.calibration import Point, measure, meter_unit
    from hil.devices.clock import Clock
    from hil.devices.hardware import open_i2c
    from hil.devices.simulated import SimulatedBoard
    from hil.rig.injection import Injection
    from hil.service.state_dir import claim_hardware
    from hil.twin.twin import Twin

    unit, scale = meter_unit(rig.sensor[name])
    board, points = SimulatedBoard(rig, Twin(rig)) if sim else None, []
    with nullcontext() if sim else claim_hardware():
        i2c, clock = (board.bus, board.clock) if board else (open_i2c(rig.i2c.bus), Clock())
        for which in ("low", "high"):
            prompt = f"Hold {name} at a {which} value. What does the meter show, in {unit}?"
            true = _number(name, typer.prompt(prompt, prompt_suffix=" ", err=True)) * scale
            if board:
                with board.twin() as twin:
                    twin.inject(Injection(part=name, fault="force", value=true))
            points.append(Point(measure(rig, name, i2c, clock), true))
    return points
