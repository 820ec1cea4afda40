"""`hil install-service`"""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli._options import RigArgument, SetOption, open_rig
from hil.cli.run import ListenOption, SimOption


def command(
    rig: RigArgument,
    sim: SimOption = False,
    listen: ListenOption = None,
    assignments: SetOption = None,
    root: Annotated[Path, typer.Option(metavar="DIR", help="Write below this folder.")] = Path("/"),
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the files and write none.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write the systemd units and boot settings that run a rig unattended."""
    from hil.rig.load import find_rig
    from hil.service.install import BOOT_PATH, CAN_UNIT_PATH, Service, write_files

    files = Service(open_rig(rig, assignments), find_rig(rig), sim, listen, assignments or (), root).files()
    if dry_run:
        for path, content in files.items():
            print(f"==> {root / path.lstrip('/')} <==\n{content.decode(errors='replace')}")
        return
    write_files(files, root, replace=force)
    for path in files:
        print(f"wrote {root / path.lstrip('/')}")
    steps = ["systemd-sysusers", "systemctl daemon-reload"]
    if b"[Install]" in files.get(CAN_UNIT_PATH, b""):
        steps.append("systemctl enable hil-can")
    if BOOT_PATH in files:
        include = r"printf '\n[all]\ninclude hil.txt\n' >> /boot/firmware/config.txt  # the first time only"
        steps += ["systemctl enable hil", include, "reboot"]
    else:
        link = ["systemctl restart hil-can"] if CAN_UNIT_PATH in files else []
        steps += ["systemctl enable hil", *link, "systemctl restart hil"]
    print("\nThen, as root:", *steps, sep="\n  ")
