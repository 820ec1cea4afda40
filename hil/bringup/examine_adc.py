"""The doctor's check of one ADC: that it converts in time, and has the sixteen bits that it was sold with."""

from collections.abc import Sequence
from typing import NamedTuple

from hil.bringup.findings import Finding
from hil.devices.adc import AdcDriver, ChipReset
from hil.devices.clock import Clock
from hil.rig.tables.sensors import Sensor

_CONVERSIONS = 16
_PATIENCE = 10
_LOW_BITS = 0xF
_REPLACE = (
    "Replace the board. Its steps are 16 times as coarse as the rig's limits allow for, "
    "and an input that is over range reads as valid."
)


class _Conversion(NamedTuple):
    """A delay on our side can only shorten `busy_s` and lengthen `done_s`, so each is a true bound."""

    # It was still busy this long after it had started, and had finished this long after it was told to.
    busy_s: float
    done_s: float
    code: int


def examine_adc(adc: AdcDriver, sensors: Sequence[Sensor], clock: Clock) -> Finding:
    check = f"adc {sensors[0].address:#x}"
    try:
        by_sensor = [[_convert(adc, sensor, clock) for _ in range(_CONVERSIONS)] for sensor in sensors]
    except (OSError, ChipReset):
        return Finding(check, "failed", "fails now and then", "Check its supply and the I2C wiring.")
    conversions = [each for its in by_sensor for each in its]
    if (busy_s := max(each.busy_s for each in conversions)) > adc.slowest_s:
        detail = (
            f"takes over {busy_s * 1000:.2f} ms to convert, and may need {adc.slowest_s * 1000:.2f} at most"
        )
        return Finding(check, "failed", detail, "Check its supply. If that is sound, replace the board.")
    # A sound chip with a quiet input can rest on such a code too, so that alone proves nothing.
    if not any(each.code & _LOW_BITS for each in conversions):
        if min(each.done_s for each in conversions) < adc.quickest_s:
            return Finding(
                check, "failed", "is a 12-bit ADS1015: it converts too fast for an ADS1115", _REPLACE
            )
        if any(len({each.code for each in its}) > 1 for its in by_sensor):
            return Finding(check, "failed", "is a 12-bit ADS1015: its codes move in steps of 16", _REPLACE)
        # Through a slow bus or host, a conversion is over by the first look, whichever chip it is.
        if busy_s < adc.quickest_s / 2 and any(each.code for each in conversions):
            detail = "may be a 12-bit ADS1015: the low four bits of its codes never moved"
            return Finding(check, "warning", detail, "Change the source's voltage a little, and check again.")
    return Finding(check, "ok", "answers, keeps its configuration, and converts in time")


def _convert(adc: AdcDriver, sensor: Sensor, clock: Clock) -> _Conversion:
    told_s = clock.now()
    adc.start(sensor)
    started_s, busy_s = clock.now(), 0.0
    while busy_s < _PATIENCE * adc.slowest_s:
        waited_s = clock.now() - started_s
        if adc.done():
            break
        busy_s = waited_s
    return _Conversion(busy_s, clock.now() - told_s, adc.result())
