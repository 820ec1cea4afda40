"""What to check when a fault is raised. A simulation has no wiring, but its host can be too busy."""

from hil.control.fault_table import FaultRow

_LATE_READING = (
    "This is a simulation, so the cause is an injected fault, a value beyond the sensor's range, "
    "or a host that is too busy to keep up. For a busy host, raise stale_s."
)
_LATE_CHIP = "This is a simulation, so the likely cause is a host that is too busy to keep up."
_IN_SIMULATION = {
    **dict.fromkeys(("sensor_invalid", "sensor_lost", "regulator_temperature"), _LATE_READING),
    **dict.fromkeys(("adc_lost", "adc_hung", "adc_reset", "expander_lost"), _LATE_CHIP),
    "tick_stall": f"{_LATE_CHIP} Close other programs, or raise daemon.stall_s.",
}


def what_to_check(row: FaultRow, simulated: bool) -> str:
    return _IN_SIMULATION.get(row.name, row.check) if simulated else row.check
