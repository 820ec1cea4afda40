"""A system that runs in QEMU with no network, and a root shell on its serial port."""

import os
import re
import select
import shlex
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.linux.image import HOST_PACKAGES

# For one command, by this machine's clock, which may be loaded many times over.
PATIENCE_S = 1800
# In a private home folder, as on a Pi where the user ran pip.
HIL = "/home/pi/venv/bin/python -m hil"
_PROGRAMS = ("apt-get", "cpio", "fakeroot", "fdtput", "/usr/sbin/depmod", "/usr/sbin/mke2fs")
_ENDED = re.compile(rb"ended with (\d+)\n")
_SHELL = """\
[Unit]
Wants=dbus.socket systemd-udev-settle.service
After=systemd-udev-settle.service

[Service]
Environment=PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 SYSTEMD_COLORS=0 SYSTEMD_PAGER=
ExecStart=sh -c 'stty raw -echo; echo ended with 0; cat | sh'
StandardInput=tty
TTYPath=/dev/{console}
"""
_QEMU = (
    *("-accel", "tcg", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot"),
    # The guest's clocks count instructions, so its deadlines hold however slow or busy this machine is.
    # Its disk is memory, since those clocks would race ahead while it waited for a real one.
    *("-icount", "shift=0,sleep=off", "-rtc", "clock=vm"),
)
_KERNEL = "quiet loglevel=1 panic=-1 cryptomgr.notests systemd.unit=shell.service systemd.show_status=false"


class Guest:
    def __init__(self, qemu):
        self._qemu = qemu
        self._answer()

    def _answer(self):
        text = b""
        while not (ended := _ENDED.search(text)):
            assert select.select([self._qemu.stdout], [], [], PATIENCE_S)[0], f"the guest hangs after {text}"
            more = os.read(self._qemu.stdout.fileno(), 65536)
            assert more, f"QEMU has ended after {text}"
            text += more
        return int(ended[1]), text[: ended.start()].decode(errors="replace").strip()

    def run(self, command):
        """Its exit code, and all that it printed."""
        self._qemu.stdin.write(f"sh -c {shlex.quote(command)} </dev/null 2>&1; echo ended with $?\n".encode())
        self._qemu.stdin.flush()
        return self._answer()

    def sh(self, command):
        code, text = self.run(command)
        assert code == 0, f"{command}\n{text}\n{self.run('journalctl --output cat --lines 40')[1]}"
        return text

    def wait_until(self, condition, limit_s=60):
        """Until a command succeeds, by the guest's clock."""
        self.sh(f"timeout {limit_s} sh -c {shlex.quote(f'until {condition}; do sleep 0.3; done')}")

    def journal(self, options=""):
        return self.sh(f"journalctl --sync; journalctl --unit hil --output cat {options}")

    def unit(self, key, name="hil"):
        return self.sh(f"systemctl show {name} --value --property {key}")

    def wait_for_status(self, text):
        self.wait_until(f"systemctl show hil --value --property StatusText | grep -q {shlex.quote(text)}")

    def install_service(self, arguments):
        """And type the commands that it prints, but for the boot settings and the start."""
        steps = self.sh(f"{HIL} install-service {arguments}").partition("Then, as root:")[2].splitlines()
        self.sh(" && ".join(step for step in steps if "system" in step and not step.endswith("restart hil")))

    @contextmanager
    def sending(self, channel, frame):
        """`cansend`, ten times a second. Gives its process id, for a block that must end it sooner."""
        loop = f"while :; do cansend {channel} {frame}; sleep 0.1; done"
        pid = self.sh(f"sh -c '{loop}' >/dev/null 2>&1 & echo $!")
        try:
            yield pid
        finally:
            self.run(f"kill {pid}")

    @contextmanager
    def restarted_after_hil_safe(self):
        """Gives the daemon's process id, for the block to end it by."""
        pid, safes = self.unit("MainPID"), self.journal().count("utputs are off")
        yield pid
        self.wait_until(f"! test -e /proc/{pid} && systemctl is-active hil")
        assert self.journal().count("utputs are off") == safes + 1


@contextmanager
def booted(image, qemu, console, files, options, kernel_options=""):
    """`options` gives QEMU's own for this machine, once the image has been built."""
    for name in (qemu, *_PROGRAMS):
        if not shutil.which(name):
            pytest.fail(f"{name} is missing. Run: apt-get install {HOST_PACKAGES}", pytrace=False)
    shell = {"/etc/systemd/system/shell.service": _SHELL.format(console=console)}
    # Raspberry Pi OS has these groups from the start.
    image.build(files | shell | {"/etc/group": "root:x:0:\ngpio:x:997:\ni2c:x:998:\n"})
    command = [
        *(qemu, *_QEMU, *options()),
        *("-kernel", image.folder / "vmlinuz", "-initrd", image.folder / "initrd.cpio"),
        *("-append", f"console={console} {_KERNEL} {kernel_options}"),
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            guest = Guest(process)
            guest.sh("mkdir -p /home/pi/venv && chmod 700 /home/pi && mount --bind /opt/hil /home/pi/venv")
            yield guest
        finally:
            process.kill()
