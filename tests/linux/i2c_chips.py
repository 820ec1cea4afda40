"""Runs in the Pi guest, whose emulator has no I2C controller, and provides /dev/i2c-1 through CUSE.

Behind it are the models of a rig's ADCs, on its twin. The twin's relays follow the GPIO registers, so the
daemon sees a precharge only if it really drives the pins.
"""

import errno
import mmap
import os
import select
import struct
import sys
import time
from contextlib import suppress
from functools import partial

from hil.rig.load import load_rig
from hil.twin.ads1115 import Ads1115
from hil.twin.twin import Twin

# From linux/fuse.h and linux/i2c-dev.h.
_OPEN, _READ, _WRITE, _INTERRUPT, _IOCTL, _CUSE_INIT = 14, 15, 16, 36, 39, 4096
_REQUEST = struct.Struct("<IIQ16xI4x")
_UNRESTRICTED_IOCTL = 1
_I2C_SLAVE, _I2C_RDWR, _I2C_READ = 0x703, 0x707, 1
_I2C_MESSAGE = struct.Struct("<HHH2xQ")
_GPIO, _LEVEL_WORD = 0x3F200000, 13
_LOOK_S = 0.005


class Circuit:
    def __init__(self, rig):
        self._rig, self._twin, self._started_s = rig, Twin(rig), time.monotonic()
        registers = mmap.mmap(os.open("/dev/mem", os.O_RDWR | os.O_SYNC), mmap.PAGESIZE, offset=_GPIO)
        self._words, self._on = memoryview(registers).cast("I"), frozenset()
        self._sensors = {(each.address, each.input): name for name, each in rig.sensor.items()}
        self.chips = {address: Ads1115(partial(self._volts, address)) for address, _ in self._sensors}

    def follow_pins(self):
        levels = self._words[_LEVEL_WORD]
        on = frozenset(
            name
            for name, each in self._rig.output.items()
            if levels >> each.pin & 1 == (each.active == "high")
            and self._words[each.pin // 10] >> each.pin % 10 * 3 & 7 == 1
        )
        if on != self._on:
            self._twin.advance(time.monotonic() - self._started_s)
            self._twin.drive(on)
            self._on = on

    def _volts(self, address, its_input):
        self._twin.advance(time.monotonic() - self._started_s)
        name = self._sensors.get((address, its_input))
        return self._twin.adc_v(name) if name else 0.0


class I2cDevice:
    def __init__(self, chips):
        self._chips = chips
        self._address = 0

    def answer(self, opcode, pid, body):
        if opcode == _CUSE_INIT:
            return struct.pack("<8I40x", 7, 31, 0, _UNRESTRICTED_IOCTL, 4096, 4096, 0, 0) + b"DEVNAME=i2c-1\0"
        if opcode == _OPEN:
            return bytes(16)
        if opcode == _READ:
            return self._chip(self._address).read(struct.unpack_from("<16xI", body)[0], time.monotonic())
        if opcode == _WRITE:
            self._chip(self._address).write(body[40:], time.monotonic())
            return struct.pack("<I4x", len(body) - 40)
        if opcode == _IOCTL:
            command, argument = struct.unpack_from("<12xIQ", body)
            if command == _I2C_SLAVE:
                self._address = argument
            elif command == _I2C_RDWR:
                self._transfer(pid, argument)
            else:
                raise OSError(errno.ENOTTY, "no such ioctl")
            return bytes(16)
        return b""

    def _chip(self, address):
        if address not in self._chips:
            raise OSError(errno.EREMOTEIO, "no acknowledgement")
        return self._chips[address]

    def _transfer(self, pid, pointer):
        """The messages are in the caller's memory."""
        memory = os.open(f"/proc/{pid}/mem", os.O_RDWR)
        try:
            first, count = struct.unpack("<QI", os.pread(memory, 12, pointer))
            messages = _I2C_MESSAGE.iter_unpack(os.pread(memory, count * _I2C_MESSAGE.size, first))
            for address, flags, length, buffer in messages:
                if flags & _I2C_READ:
                    os.pwrite(memory, self._chip(address).read(length, time.monotonic()), buffer)
                else:
                    self._chip(address).write(os.pread(memory, length, buffer), time.monotonic())
        finally:
            os.close(memory)


def serve(rig):
    circuit, cuse = Circuit(rig), os.open("/dev/cuse", os.O_RDWR)
    device = I2cDevice(circuit.chips)
    while True:
        if not select.select([cuse], [], [], _LOOK_S)[0]:
            circuit.follow_pins()
            continue
        request = os.read(cuse, 16384)
        _, opcode, unique, pid = _REQUEST.unpack_from(request)
        error, answer = 0, b""
        try:
            answer = device.answer(opcode, pid, request[_REQUEST.size :])
        except OSError as failure:
            error = -failure.errno
        # A caller that has been killed no longer waits for its answer.
        if opcode != _INTERRUPT:
            with suppress(FileNotFoundError):
                os.write(cuse, struct.pack("<IiQ", 16 + len(answer), error, unique) + answer)


if __name__ == "__main__":
    serve(load_rig(sys.argv[1]))
