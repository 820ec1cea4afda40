"""The doctor's checks of the I2C bus and the chips on it."""

import errno
import math
import statistics
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from hil.bringup.examine_adc import examine_adc
from hil.bringup.findings import Finding, failed
from hil.control.fault_table import FAULTS, FaultRow
from hil.control.snapshot import Reading
from hil.devices.adc import AdcDriver
from hil.devices.adc_chips import open_adc
from hil.devices.clock import Clock
from hil.devices.mcp23017 import Expander
from hil.devices.outputs import expander_addresses, lines_on, output_lines
from hil.devices.scan import Scanner
from hil.errors import HardwareError
from hil.rig.hardware.scan_budget import ScanPlan
from hil.rig.schema import Rig
from hil.rig.tables.sensors import Sensor

_SWEEPS = 80
# Over five standard errors of a noise estimate from that many readings.
_NOISE_MARGIN = 1.6
_SCAN_MARGIN = 1.25


def configured_clock_hz(bus: int) -> int | None:
    """The speed that the kernel was given at boot, where it has a device tree."""
    try:
        return int.from_bytes(Path(f"/sys/bus/i2c/devices/i2c-{bus}/of_node/clock-frequency").read_bytes())
    except OSError:
        return None


def examine_i2c(rig: Rig, i2c: Any, clock: Clock, clock_hz: float | None) -> Iterator[Finding]:
    lines, addresses = output_lines(rig), list(ScanPlan(rig).chip_loads)
    if _stuck(i2c, [*addresses, *expander_addresses(lines)][0]):
        mend = "Something holds SDA or SCL low. Look for a short, then switch the chips off and on."
        yield Finding("i2c", "failed", "transfers time out", mend)
        return
    yield _speed(rig, clock_hz)
    for address in expander_addresses(lines):
        try:
            Expander(i2c, address, lines_on(address, lines))
            yield Finding(f"expander {address:#x}", "ok", "holds its outputs off")
        except HardwareError as error:
            yield failed(f"expander {address:#x}", error)
    adcs = {}
    for address in addresses:
        try:
            adcs[address] = open_adc(rig, i2c, address)
        except HardwareError as error:
            yield failed(f"adc {address:#x}", error)
    if adcs:
        yield from _examine_adcs(rig, i2c, clock, adcs)


def _stuck(i2c: Any, address: int) -> bool:
    try:
        i2c.readfrom_into(address, bytearray(1))
    except OSError as error:
        return error.errno == errno.ETIMEDOUT
    return False


def _speed(rig: Rig, clock_hz: float | None) -> Finding:
    if clock_hz is None:
        return Finding("i2c", "skipped", "the kernel does not give the bus's speed; the scan's time shows it")
    detail = f"runs at {clock_hz / 1000:g} kHz"
    if clock_hz >= rig.i2c.clock_hz:
        return Finding("i2c", "ok", detail)
    mend = f"Put dtparam=i2c_arm_baudrate={rig.i2c.clock_hz:.0f} in config.txt, and reboot."
    return Finding("i2c", "failed", f"{detail}, and the rig expects {rig.i2c.clock_hz / 1000:g}", mend)


def _examine_adcs(rig: Rig, i2c: Any, clock: Clock, adcs: dict[int, AdcDriver]) -> Iterator[Finding]:
    sensors = {
        name: sensor.model_copy(update={"rate_hz": None})
        for name, sensor in rig.sensor.items()
        if sensor.address in adcs
    }
    swept = rig.model_copy(update={"sensor": sensors})
    scanner = Scanner(swept, i2c, clock)
    sweeps, times_s = [], []
    faults: dict[str, FaultRow] = {}
    for _ in range(_SWEEPS):
        started_s = clock.now()
        scanner.sweep()
        times_s.append(clock.now() - started_s)
        sweeps.append(scanner.readings.copy())
        faults |= {place: FAULTS[fault] for place, fault in scanner.faults.items() if fault}

    for address, adc in adcs.items():
        if row := faults.get(f"{address:#x}"):
            yield Finding(
                f"adc {address:#x}", "failed", f"{row.name}: {row.meaning[:-1]}", f"Check: {row.check}"
            )
            continue
        its_sensors = {name: sensor for name, sensor in sensors.items() if sensor.address == address}
        yield examine_adc(adc, list(its_sensors.values()), clock)
        for name, sensor in its_sensors.items():
            yield _noise(name, sensor, [sweep[name] for sweep in sweeps])
    if len(sensors) == len(rig.sensor) and not faults:
        yield _scan(rig, times_s, ScanPlan(swept).scan_s)


def _noise(name: str, sensor: Sensor, readings: Sequence[Reading]) -> Finding:
    check, unit = f"sensor {name}", sensor.unit
    values = [each.value for each in readings if each.value is not None]
    if len(values) < len(readings):
        mend = "Switch its source off, then check its wires and resistors against `hil wiring`."
        return Finding(check, "failed", "reads outside its range", mend)
    # From each reading's step to the next, so that a slow drift does not count.
    noise = math.sqrt(statistics.fmean((after - before) ** 2 for before, after in pairwise(values)) / 2)
    detail = f"reads {round(statistics.fmean(values), 2) + 0:g} {unit}, with {noise:.2g} {unit} rms of noise"
    if noise <= _NOISE_MARGIN * max(sensor.noise_v, sensor.resolution):
        return Finding(check, "ok", detail)
    mend = (
        f"Check its filter capacitor and ground, or set sensor.{name}.noise_v = {noise:.2g} to allow for it."
    )
    return Finding(check, "failed", f"{detail}; the rig allows for {sensor.noise_v:g}", mend)


def _scan(rig: Rig, times_s: Sequence[float], planned_s: float) -> Finding:
    """Judged by the quickest sweep: delays from other programs are for the tick's check to find."""
    plan, slowness = ScanPlan(rig), min(times_s) / planned_s
    detail = (
        f"reads every sensor in {statistics.median(times_s) * 1000:.1f} ms "
        f"({min(times_s) * 1000:.1f} at best, {planned_s * 1000:.1f} planned)"
    )
    mend = "Check the bus's speed and the ADCs, lower rate_hz, or give slow sensors a rate_hz of their own."
    if slowness * max(plan.bus_load, *plan.chip_loads.values()) > 1:
        return Finding("scan", "failed", f"{detail}, too slow for {rig.rate_hz:g} Hz", mend)
    if slowness > _SCAN_MARGIN:
        return Finding("scan", "warning", f"{detail}, so readings may be a tick old", mend)
    return Finding("scan", "ok", detail)
