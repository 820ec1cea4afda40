"""`hil run`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._imports import import_can_without_mdf
from hil.cli._options import RigArgument, SetOption, open_rig
from hil.errors import InputError
from hil.unix import require_unix

SimOption = Annotated[bool, typer.Option("--sim", help="Run on the twin, with no hardware.")]
ListenOption = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="Serve the CAN bus by socketcand; port 0 takes a free one. With --sim: 127.0.0.1:29536.",
    ),
]
_ROUGH_HELP = "With --sim: add a bench's spikes, stray readings, sensor mismatch and late relays."
_STATE_HELP = "Where faults and recordings are kept. Default: under ~/.local/state/hil; with --sim, nowhere."


def command(
    rig: RigArgument,
    sim: SimOption = False,
    listen: ListenOption = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help=_STATE_HELP)] = None,
    for_s: Annotated[
        float | None, typer.Option("--for", metavar="SECONDS", help="Stop after this long.")
    ] = None,
    assignments: SetOption = None,
    rough: Annotated[bool, typer.Option("--rough", help=_ROUGH_HELP)] = False,
) -> None:
    """Run a rig: on the bench, or with --sim on its twin."""
    require_unix("hil run")
    if for_s is not None and not for_s > 0:
        raise InputError("--for", f"{for_s:g} is no length of time", "Give a number of seconds above 0.")
    if rough and not sim:
        raise InputError("--rough", "only the twin can be made rough", "Add --sim.")
    # The twin's matrices are tiny, and a pool of spinning threads would only take time from the tick.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import_can_without_mdf()

    from hil.bus.transport.endpoint import DEFAULT_ADDRESS
    from hil.rig.load import find_rig
    from hil.service.process import Launch, run
    from hil.service.state_dir import default_state_dir

    if sim:
        listen = listen or DEFAULT_ADDRESS
    else:
        state_dir = state_dir or default_state_dir(rig)
    run(Launch(open_rig(rig, assignments), find_rig(rig), sim, listen, state_dir, for_s, rough))
