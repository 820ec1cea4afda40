"""`hil doctor`"""

import json
import signal
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from hil.cli._options import JsonOption, RigArgument, SetOption, open_rig
from hil.errors import InputError

_CLICK_HELP = "Also turn each output on and off alone, through the interlock. Switch the source off first."
_FAULT_HELP = "With --sim: give a model a fault, such as 0x48=hung, i2c=slow or v_bus=lost."


def command(
    rig: RigArgument,
    sim: Annotated[bool, typer.Option("--sim", help="Examine the simulated bench.")] = False,
    click: Annotated[bool, typer.Option("--click", help=_CLICK_HELP)] = False,
    fault: Annotated[list[str] | None, typer.Option(metavar="PLACE=FAULT", help=_FAULT_HELP)] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The daemon's, if --click must look there too.")
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a bench's pins, I2C chips, CAN link and timing, and say how to fix what fails."""
    if fault and not sim:
        raise InputError("--fault", "only a model can be given a fault", "Add --sim.")
    loaded = open_rig(rig, assignments)

    from hil.bringup.doctor import examine
    from hil.bringup.model_faults import give_fault
    from hil.devices.simulated import SimulatedBoard
    from hil.rig.hardware.unwired import require_wired
    from hil.service.state_dir import claim_hardware, default_state_dir
    from hil.twin.twin import Twin

    require_wired(loaded)
    board = None
    if sim:
        board = SimulatedBoard(loaded, Twin(loaded))
        for each in fault or ():
            give_fault(loaded, board, each)
    else:
        state_dir = state_dir or default_state_dir(rig)
    # By default these would end or freeze the process with a relay still on.
    for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))

    findings = []
    with nullcontext() if sim else claim_hardware():
        for finding in examine(loaded, board, click, state_dir):
            findings.append(finding)
            if not as_json:
                mend = f"\n{'':29}{finding.mend}" if finding.mend else ""
                print(f"{finding.result:8}{finding.check:20} {finding.detail}{mend}", flush=True)
    failures = sum(finding.result == "failed" for finding in findings)
    if as_json:
        checks = [finding._asdict() for finding in findings]
        print(json.dumps({"ok": not failures, "simulated": sim, "checks": checks}, indent=2))
    else:
        print(f"\n{failures or 'None'} of {len(findings)} checks failed{', in simulation' if sim else ''}.")
    raise typer.Exit(1 if failures else 0)
