"""A real bench's gpiochip and I2C bus. What is missing is an error that says what to check."""

import contextlib
import importlib
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.devices.clock import Clock
from hil.devices.devices import Devices
from hil.errors import HardwareError
from hil.rig.hardware.checks import check_buildable
from hil.rig.schema import Rig

DEV = Path("/dev")
# The header's controller on the Pi 1 to 3 and Zero, the Pi 4, and the Pi 5. Its number moves between kernels.
_LABELS = ("pinctrl-bcm2835", "pinctrl-bcm2711", "pinctrl-rp1")
_OR_SIMULATE = "With no bench at hand, add --sim."


@contextlib.contextmanager
def open_hardware(rig: Rig) -> Iterator[Devices]:
    check_buildable(rig)
    with (
        open_gpio(rig.gpio.chip_label) as factory,
        Devices(rig, factory, lambda: open_i2c(rig.i2c.bus), Clock()) as devices,
    ):
        yield devices


@contextlib.contextmanager
def open_gpio(label: str | None) -> Iterator[Any]:
    """A gpiozero pin factory for the header."""
    # Pi OS keeps gpiochip4 as a link to gpiochip0.
    paths = sorted({path.resolve() for path in DEV.glob("gpiochip[0-9]*")})
    if not paths:
        raise HardwareError(
            str(DEV / "gpiochip*"), "there is no GPIO controller", f"Run this on the Pi. {_OR_SIMULATE}"
        )
    chip = _find_chip(_import_lgpio(), paths, label)
    from gpiozero import GPIOZeroError

    from hil.devices.lgpio_pins import steady_factory

    with contextlib.closing(steady_factory(chip)) as factory:
        try:
            factory.board_info  # noqa: B018
        except GPIOZeroError as error:
            raise HardwareError(
                "gpiozero", f"does not know this board ({error})", f"Run this on a Pi. {_OR_SIMULATE}"
            ) from error
        yield factory


def _import_lgpio() -> Any:
    try:
        # On import it makes a pipe in the working directory, and LG_WD would move the process for good.
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            return importlib.import_module("lgpio")
    except (ImportError, OSError) as error:
        raise HardwareError(
            "lgpio",
            f"cannot be loaded ({error})",
            "Install the extra: pip install 'hil[pi]'. On Python 3.13 first: apt install swig liblgpio-dev. "
            + _OR_SIMULATE,
        ) from error


def _find_chip(lgpio: Any, paths: list[Path], label: str | None) -> int:
    found = []
    for path in paths:
        number = int(path.name.removeprefix("gpiochip"))
        try:
            handle = lgpio.gpiochip_open(number)
        except lgpio.error:
            continue
        *_, its_label = lgpio.gpio_get_chip_info(handle)
        lgpio.gpiochip_close(handle)
        if its_label in ((label,) if label else _LABELS):
            return number
        found.append(its_label)
    if len(found) < len(paths):
        raise HardwareError(str(DEV / "gpiochip*"), "cannot be opened", _join_group("gpio"))
    raise HardwareError(
        "gpio.chip_label",
        f"no gpiochip is labelled {label or ' or '.join(_LABELS)}",
        f"Set it to the header's, one of: {', '.join(found)}. {_OR_SIMULATE}",
    )


def open_i2c(bus: int) -> Any:
    # Not `board`: it needs gpiod, and may stop to ask whether it should run pip.
    from adafruit_extended_bus import ExtendedI2C

    place = f"/dev/i2c-{bus}"
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "I2C frequency is not settable")
            return ExtendedI2C(bus)
    except PermissionError as error:
        raise HardwareError(place, "cannot be opened", _join_group("i2c")) from error
    except (OSError, ValueError, RuntimeError) as error:
        raise HardwareError(
            place,
            "there is no such I2C bus",
            f"Enable it with `sudo raspi-config nonint do_i2c 0` and reboot. {_OR_SIMULATE}",
        ) from error


def _join_group(group: str) -> str:
    return f"Join its group with `sudo usermod -aG {group} $USER`, and log in again."
