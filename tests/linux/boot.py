"""`make test-linux`: boots Debian's kernel and systemd in QEMU, and runs `checks.py` there."""

import shutil
import subprocess
import sys

from tests.linux.image import CACHE, DISK_SIZE, base_system, make_disk, pip_install
from tests.support import ROOT

_LIMIT_S = 3600
_PASSED = "checks ended with 0"
_UNIT = """\
[Unit]
Wants=dbus.socket
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
Type=oneshot
Environment=PATH=/opt/hil/bin:/usr/sbin:/usr/bin LANG=C.UTF-8
ExecStart=sh -c 'python -m pytest -v -x --color=no /opt/checks.py 2>&1; echo checks ended with $$?'
StandardOutput=tty
TTYPath=/dev/ttyS0
"""


def main():
    for name in ("apt-get", "qemu-system-x86_64", "fakeroot", "/usr/sbin/mke2fs", "/usr/bin/python3"):
        if not shutil.which(name):
            sys.exit(
                f"{name} is missing. Run: apt-get install qemu-system-x86 e2fsprogs fakeroot python3-venv"
            )
    root = base_system()
    pip_install(root, "--no-deps", "--force-reinstall", ROOT)
    shutil.copy(ROOT / "tests/linux/checks.py", root / "opt")
    (root / "etc/systemd/system/checks.service").write_text(_UNIT)
    command = [
        *("timeout", str(_LIMIT_S), "qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem"),
        *(
            "-nic",
            "none",
            "-vga",
            "none",
            "-display",
            "none",
            "-monitor",
            "none",
            "-serial",
            "stdio",
            "-no-reboot",
        ),
        # The guest's clocks count instructions, so its deadlines hold however slow or busy this machine is.
        *("-icount", "shift=0,sleep=off", "-rtc", "clock=vm"),
        *("-object", "can-bus,id=wire", "-device", "kvaser_pci,canbus=wire"),
        *("-kernel", CACHE / "vmlinuz", "-initrd", CACHE / "initrd.cpio"),
        # The disk is memory, since those clocks would race ahead while the guest waited for a real one.
        *("-machine", "nvdimm=on", "-m", "1G,slots=1,maxmem=4G", "-device", "nvdimm,memdev=disk"),
        *("-object", f"memory-backend-file,id=disk,size={DISK_SIZE},mem-path={make_disk(root)}"),
        *("-append", "console=ttyS0 quiet panic=-1 systemd.unit=checks.service"),
    ]
    passed = False
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
        for line in qemu.stdout:
            text = line.decode(errors="replace").rstrip()
            print(text, flush=True)
            passed |= text.endswith(_PASSED)
    sys.exit(not passed)


if __name__ == "__main__":
    main()
