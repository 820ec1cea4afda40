"""QEMU's Raspberry Pi 3, and its pins as they are seen from outside the guest."""

import os
import re
import shutil
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.linux.guest import PATIENCE_S, booted
from tests.linux.image import Image, run

IMAGE = Image("arm64", "aarch64", "of_pmem", modules=("cuse",), extras=("pi",), disk_mb=640)
# Of the board's 960 MB, the rest is the disk.
_MEMORY_MB = 320
_REVISION_3B = "a02082"
# QEMU has no model of these, or the checks no use for them.
_UNUSED_NODES = (
    *("serial@7e201000/bluetooth", "serial@7e215040", "mmc@7e202000", "mmc@7e300000", "usb@7e980000"),
    *("watchdog@7e100000", "thermal@7e212000", "firmware/gpio"),
)
_UDEV_RULES = 'KERNEL=="gpiochip*", GROUP="gpio", MODE="0660"\nKERNEL=="i2c-1", GROUP="i2c", MODE="0660"\n'

# From the BCM2835's data sheet: the registers for GPIO 0 to 31.
_GPIO = 0x3F200000
_SELECT, _SET, _CLEAR, _LEVEL, _PULL, _PULL_CLOCK = range(0, 16, 4), 0x1C, 0x28, 0x34, 0x94, 0x98
_OUTPUT = 1
_PULLED_TO = {1: 0, 2: 1}
_HEADER_PINS = range(28)
# A command for the guest that changes no pin, and shows among the writes as one of `Pins.marks`.
MARK = f"busybox devmem {_GPIO + _SET:#x} 32 0"
_WRITE = re.compile(r"memory_region_ops_write .* addr (\w+) value (\w+) .*'bcm2835_gpio'")


class Pins:
    """QEMU logs each write to the GPIO registers, so there is a sample after every one, and no blip escapes.

    A sample gives each pin's level: what it is driven to, or else pulled to, or None if it floats.
    """

    def __init__(self, log, monitor):
        self._log, self._monitor = log, monitor
        self._rest = ""
        self._registers = dict.fromkeys((*_SELECT, _LEVEL, _PULL), 0)
        self._pulls = dict.fromkeys(_HEADER_PINS)
        self._samples = [self._sample()]
        self._marks = []
        self._ask("")

    @property
    def samples(self):
        """All since the boot."""
        *lines, self._rest = (self._rest + self._log.read()).split("\n")
        for write in filter(None, map(_WRITE.search, lines)):
            self._replay(int(write[1], 16) - _GPIO, int(write[2], 16))
            self._samples.append(self._sample())
        return self._samples

    def between_marks(self):
        """The samples from the guest's last `MARK` but one to its last."""
        return self.samples[self._marks[-2] : self._marks[-1] + 1]

    def driven(self):
        """The level of each pin that is an output now. This asks the chip itself, and not the log."""
        words = [int(each, 16) for each in re.findall(r" (0x\w{8})", self._ask(f"xp /14wx {_GPIO:#x}\n"))]
        return _driven(dict(zip(range(0, _LEVEL + 4, 4), words, strict=True)))

    def _ask(self, command):
        self._monitor.sendall(command.encode())
        answer = b""
        while not answer.endswith(b"(qemu) "):
            more = self._monitor.recv(65536)
            assert more, "QEMU has ended"
            answer += more
        return answer.decode().rpartition("\x1b[K")[2]

    def _replay(self, offset, value):
        if (offset, value) == (_SET, 0):
            self._marks.append(len(self._samples))
        elif offset == _SET:
            self._registers[_LEVEL] |= value
        elif offset == _CLEAR:
            self._registers[_LEVEL] &= ~value
        elif offset == _PULL_CLOCK:
            level = _PULLED_TO.get(self._registers[_PULL])
            self._pulls |= {pin: level for pin in _HEADER_PINS if value >> pin & 1}
        else:
            self._registers[offset] = value

    def _sample(self):
        return self._pulls | _driven(self._registers)


def _driven(registers):
    outputs = (pin for pin in _HEADER_PINS if registers[pin // 10 * 4] >> pin % 10 * 3 & 7 == _OUTPUT)
    return {pin: registers[_LEVEL] >> pin & 1 for pin in outputs}


def setting_level(pin, level):
    """A command for the guest. In QEMU an input reads the level that was last written to it."""
    return f"busybox devmem {_GPIO + (_SET if level else _CLEAR):#x} 32 {1 << pin}"


def making_output(pin):
    """A command for the guest, which drives a pin behind the kernel's back."""
    address = f"{_GPIO + pin // 10 * 4:#x}"
    return f"busybox devmem {address} 32 $(($(busybox devmem {address}) | {_OUTPUT << pin % 10 * 3}))"


def _device_tree():
    """The kernel's own, with what a Pi's firmware would add, and with the disk."""
    tree = IMAGE.folder / "pi.dtb"
    shutil.copy(next(IMAGE.root.glob("usr/lib/linux-image-*/broadcom/bcm2837-rpi-3-b.dtb")), tree)
    for node in _UNUSED_NODES:
        run("fdtput", "-ts", tree, f"/soc/{node}", "status", "disabled")
    run("fdtput", "-p", "-tx", tree, "/system", "linux,revision", _REVISION_3B)
    run("fdtput", "-tbu", tree, "/chosen", "rng-seed", *os.urandom(64))
    run("fdtput", "-p", "-ts", tree, "/disk", "compatible", "pmem-region")
    run("fdtput", "-tu", tree, "/disk", "reg", _MEMORY_MB << 20, IMAGE.disk_mb << 20)
    run("fdtput", "-r", tree, "/reserved-memory/linux,cma")
    return tree


@contextmanager
def booted_pi(files):
    """The guest, and its pins."""
    with tempfile.TemporaryDirectory() as scratch:
        log, monitor_path = Path(scratch, "writes"), Path(scratch, "monitor")

        def options():
            return [
                # One core: the others would spin in the boot code, and the clock would never skip ahead.
                *("-machine", "raspi3b", "-global", "bcm2837.enabled-cpus=1", "-dtb", _device_tree()),
                *("-device", f"loader,file={IMAGE.folder / 'disk.img'},addr={_MEMORY_MB << 20},force-raw=on"),
                *("-trace", "memory_region_ops_write", "-D", log),
                *("-monitor", f"unix:{monitor_path},server,nowait"),
            ]

        files = files | {"/etc/udev/rules.d/99-pi.rules": _UDEV_RULES}
        kernel_options = f"mem={_MEMORY_MB}M cma=0 maxcpus=1 iomem=relaxed random.trust_bootloader=on"
        with (
            booted(IMAGE, "qemu-system-aarch64", "ttyAMA0", files, options, kernel_options) as guest,
            log.open() as writes,
            socket.socket(socket.AF_UNIX) as monitor,
        ):
            monitor.settimeout(PATIENCE_S)
            monitor.connect(str(monitor_path))
            yield guest, Pins(writes, monitor)
