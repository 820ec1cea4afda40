"""Stand-ins for the lowest seams of the hardware path: lgpio's calls, and the file /dev/i2c-1.

All above them is what runs on a Pi: gpiozero's lgpio back end, Blinka, PureIO and Adafruit's drivers.
"""

import ctypes
import sys
import time
from types import ModuleType, SimpleNamespace

import adafruit_extended_bus
import gpiozero.pins.local
from Adafruit_PureIO import smbus

import hil.devices.hardware
from hil.twin.ads1115 import Ads1115
from hil.twin.i2c import I2cBus
from hil.twin.mcp23017 import Mcp23017


class Lgpio(ModuleType):
    """lgpio 0.2.2's signatures and constants. `history` has every state that a line has been put in."""

    SET_PULL_UP, SET_PULL_DOWN, SET_PULL_NONE = 32, 64, 128
    RISING_EDGE, FALLING_EDGE, BOTH_EDGES = 1, 2, 3

    class error(Exception):
        pass

    def __init__(self):
        super().__init__("lgpio")
        self.labels = {0: "raspberrypi-exp-gpio", 4: "pinctrl-rp1"}
        self.busy, self.handles, self.claimed = set(), set(), set()
        self.outputs, self.flags, self.outside, self.alerts = {}, {}, {}, {}
        self.history = []

    def gpiochip_open(self, chip):
        if chip not in self.labels:
            raise self.error("can not open gpiochip")
        self.handles.add(chip)
        return chip

    def gpiochip_close(self, handle):
        self.handles.remove(handle)

    def gpio_get_chip_info(self, handle):
        return [0, 54, f"gpiochip{handle}", self.labels[handle]]

    def _claim(self, handle, gpio, flags):
        assert self.labels[handle].startswith("pinctrl"), "this is not the header's chip"
        if gpio in self.busy:
            raise self.error("GPIO busy")
        self.claimed.add(gpio)
        self.flags[gpio] = flags

    def gpio_claim_input(self, handle, gpio, lFlags=0):
        self._claim(handle, gpio, lFlags)
        self.outputs.pop(gpio, None)
        self.history.append((gpio, "input"))

    def gpio_claim_output(self, handle, gpio, level=0, lFlags=0):
        self._claim(handle, gpio, lFlags)
        self.gpio_write(handle, gpio, level)

    def gpio_claim_alert(self, handle, gpio, eFlags, lFlags=0, notify_handle=None):
        self.gpio_claim_input(handle, gpio, lFlags)

    def gpio_free(self, handle, gpio):
        # As on a Pi without strict_gpiod, the line stays as it is.
        self.claimed.remove(gpio)

    def gpio_get_mode(self, handle, gpio):
        return 2 * (gpio in self.outputs) | self.flags.get(gpio, 0)

    def gpio_write(self, handle, gpio, level):
        assert gpio in self.claimed
        self.outputs[gpio] = int(level)
        self.history.append((gpio, int(level)))

    def gpio_read(self, handle, gpio):
        return self.outputs.get(gpio, self.outside.get(gpio, int(self.flags[gpio] == self.SET_PULL_UP)))

    def callback(self, handle, gpio, edge=RISING_EDGE, func=None):
        self.alerts[gpio] = edge, func
        return SimpleNamespace(cancel=lambda: self.alerts.pop(gpio))

    def set(self, gpio, level):
        self.outside[gpio] = level
        edge, func = self.alerts.get(gpio, (0, None))
        if edge & (self.RISING_EDGE if level else self.FALLING_EDGE):
            func(4, gpio, level, time.monotonic_ns())

    def states(self, gpio):
        return [state for each, state in self.history if each == gpio]


class I2cDevice:
    def __init__(self, chips):
        self.bus = I2cBus(chips, 400_000, SimpleNamespace(now=time.monotonic, spend=time.sleep))
        self.error = None

    def open(self, path, mode, buffering):
        assert path == "/dev/i2c-1"
        if self.error:
            raise self.error
        return SimpleNamespace(fileno=lambda: -1, close=lambda: None, write=self._write, read=self._read)

    def ioctl(self, descriptor, request, argument):
        if request == smbus.I2C_SLAVE:
            self._address = argument
            return
        assert (request, argument.nmsgs) == (smbus.I2C_RDWR, 2)
        out, back = argument.msgs[0], argument.msgs[1]
        answer = bytearray(back.len)
        self.bus.writeto_then_readfrom(out.addr, ctypes.string_at(out.buf, out.len), answer)
        ctypes.memmove(back.buf, bytes(answer), back.len)

    def _write(self, data):
        self.bus.writeto(self._address, data)

    def _read(self, count):
        self.bus.readfrom_into(self._address, answer := bytearray(count))
        return answer


class Pi:
    """A Pi 5 with an ADS1115 that sees 1 V, and an MCP23017."""

    def __init__(self, monkeypatch, folder):
        self.lgpio = Lgpio()
        self.expander_levels = set()
        self.expander = Mcp23017(
            lambda: self.expander_levels.update((pin, self.expander.level(pin)) for pin in range(16))
        )
        self.i2c = I2cDevice({0x48: Ads1115(lambda pin: 1.0), 0x20: self.expander})
        for number in self.lgpio.labels:
            (folder / f"gpiochip{number}").touch()
        monkeypatch.setattr(hil.devices.hardware, "DEV", folder)
        monkeypatch.setitem(sys.modules, "lgpio", self.lgpio)
        for module in ("gpiozero.pins.lgpio", "hil.devices.lgpio_pins"):
            monkeypatch.delitem(sys.modules, module, raising=False)
        monkeypatch.setattr(gpiozero.pins.local, "get_pi_revision", lambda: 0xC04170)
        monkeypatch.setattr(adafruit_extended_bus, "path", SimpleNamespace(exists="/dev/i2c-1".__eq__))
        monkeypatch.setattr(smbus, "open", self.i2c.open, raising=False)
        monkeypatch.setattr(smbus, "ioctl", self.i2c.ioctl)
