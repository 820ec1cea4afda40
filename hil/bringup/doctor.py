"""`hil doctor`: each part of a bench on its own, so that one fault does not hide the next."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from hil.bringup.click import Clicker
from hil.bringup.examine_can import examine_bus
from hil.bringup.examine_host import examine_tick
from hil.bringup.examine_i2c import configured_clock_hz, examine_i2c
from hil.bringup.findings import Finding, failed
from hil.control.engine import Engine
from hil.control.faults import Faults
from hil.devices.clock import Clock
from hil.devices.gpio import InputPins, aux_pins, open_output
from hil.devices.hardware import open_gpio, open_hardware, open_i2c
from hil.devices.outputs import expander_addresses, lines_on, output_lines
from hil.devices.simulated import SimulatedBoard, SimulatedDevices
from hil.errors import HilError, InputError
from hil.rig.hardware.checks import check_buildable
from hil.rig.inputs import STOPS
from hil.rig.schema import Rig
from hil.rig.validate.pins import on_at_boot
from hil.service.bench_memory import with_the_benchs_faults
from hil.service.state_file import StateFile


def examine(rig: Rig, board: SimulatedBoard | None, click: bool, state_dir: Path | None) -> Iterator[Finding]:
    """The real bench, unless a `board` is given."""
    sound = True
    for finding in examine_devices(rig, board):
        sound &= finding.result != "failed"
        yield finding
    yield from examine_bus(rig.can, simulated=board is not None)
    yield examine_tick(rig)
    if click and sound:
        yield from _click(rig, board, state_dir)
    elif click:
        yield Finding("click", "skipped", "nothing is turned on until the devices' failures are fixed")


def examine_devices(rig: Rig, board: SimulatedBoard | None) -> Iterator[Finding]:
    yield _examine_rig(rig)
    try:
        yield from _examine_pins(rig, board)
    except HilError as error:
        yield failed("gpio", error)
    if not rig.sensor and not expander_addresses(output_lines(rig)):
        return
    try:
        if board:
            yield from examine_i2c(rig, board.bus, board.clock, board.bus.clock_hz)
        else:
            yield from examine_i2c(rig, open_i2c(rig.i2c.bus), Clock(), configured_clock_hz(rig.i2c.bus))
    except HilError as error:
        yield failed("i2c", error)


def _examine_rig(rig: Rig) -> Finding:
    try:
        check_buildable(rig)
    except InputError as error:
        return failed("rig", error)
    if names := on_at_boot(rig):
        detail = f"the Pi's own pull resistors turn on {', '.join(names)} while it boots"
        return Finding(
            "rig", "warning", detail, "Be sure that the pull resistors of `hil wiring` are fitted."
        )
    return Finding("rig", "ok", "its pins, ADC ranges and scan fit a Pi")


def _examine_pins(rig: Rig, board: SimulatedBoard | None) -> Iterator[Finding]:
    with ExitStack() as stack:
        factory = board.pin_factory if board else stack.enter_context(open_gpio(rig.gpio.chip_label))
        lines = lines_on(None, output_lines(rig))
        for name, line in lines.items():
            stack.enter_context(open_output(factory, name, line))
        inputs = InputPins(factory, rig.input, stack).read()
        contacts = InputPins(factory, aux_pins(rig), stack).read()
    chip = "mock pins" if board else f"gpiochip{factory.chip}"
    yield Finding("gpio", "ok", f"{chip}: {len(lines)} outputs claimed and off")
    for name, on in inputs.items():
        if on and name in STOPS:
            yield Finding(f"input {name}", "failed", "is on", "Release it, or fix its wire.")
        else:
            yield Finding(f"input {name}", "ok", "is on" if on else "is off")
    for name, closed in contacts.items():
        state = "is closed" if closed else "is open"
        if closed == (name in rig.normally_closed):
            yield Finding(f"contact {name}", "ok", state)
        else:
            fix = f"Check {'it for a weld' if closed else 'its wires'}, and its output's active level."
            yield Finding(f"contact {name}", "failed", f"{state} although its output is off", fix)


def _click(rig: Rig, board: SimulatedBoard | None, state_dir: Path | None) -> Iterator[Finding]:
    try:
        faults = _stored_faults(rig, state_dir, simulated=board is not None)
        with SimulatedDevices(rig, board) if board else open_hardware(rig) as devices:
            yield from Clicker(rig, devices, faults).click_all()
    except HilError as error:
        yield failed("click", error)


def _stored_faults(rig: Rig, state_dir: Path | None, simulated: bool) -> Faults:
    try:
        file = StateFile(state_dir, rig.name, simulated) if state_dir else None
        memory = (file.read() if file else None) or {}
        if not simulated:
            memory = with_the_benchs_faults(memory, file.path if file else None)
        return Engine(rig, memory).faults
    except ValueError as error:
        cause = "the stored state is damaged, and may have held a weld"
        raise InputError(str(state_dir), cause, "Start the daemon, and clear its faults.") from error
