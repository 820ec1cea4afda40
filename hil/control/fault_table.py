"""Every fault: its code, how bad it is, what it does and how it ends. Detectors only name a row."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum

PLUG_IN_CODES = range(0x3000, 0x3400)


class Severity(StrEnum):
    WARNING = "warning"
    ERROR = "error"
    FATAL = "fatal"


class Reaction(IntEnum):
    """What the bench does while a fault is active. Each includes those before it."""

    REPORT = 0  # its own controller does whatever is needed
    INHIBIT = 1  # no precharge starts
    OPEN = 2  # the high-voltage side opens in order
    TRIP = 3  # the high-voltage side opens at once
    STOP = 4  # every switch opens at once


class Clears(StrEnum):
    """How a fault ends."""

    ITSELF = "when its cause goes"
    RETRY = "once the request has dropped and a pause has passed"
    COMMAND = "when faults are cleared"
    # The only kind that is still active after a restart.
    SERVICE = "when faults are cleared; a restart keeps it"


@dataclass(frozen=True)
class FaultRow:
    """One kind of fault."""

    name: str
    """As traces and scenarios have it."""
    code: int
    """The two high bytes of its trouble code. Codes are stored by users: never reuse one."""
    reaction: Reaction
    """What the bench does while it is active."""
    clears: Clears
    """How it ends."""
    meaning: str
    """A sentence that says what has happened."""
    check: str
    """What to look at."""

    @property
    def severity(self) -> Severity:
        if self.reaction >= Reaction.TRIP:
            return Severity.FATAL
        if self.reaction == Reaction.REPORT and self.clears == Clears.ITSELF:
            return Severity.WARNING
        return Severity.ERROR


# fmt: off
_ROWS = (
    FaultRow("emergency_stop", 0x1001, Reaction.STOP, Clears.ITSELF,
             "The emergency stop is pressed.", "Release it, then drop the request and ask again."),
    FaultRow("interlock_loop", 0x1002, Reaction.TRIP, Clears.ITSELF,
             "The high-voltage interlock loop is open.", "Connectors and covers on the loop."),
    FaultRow("interlock_short", 0x1003, Reaction.TRIP, Clears.COMMAND,
             "The interlock refused switches that would short a battery.",
             "The named switches for a weld, and whatever commanded them."),
    FaultRow("interlock_gap", 0x1004, Reaction.TRIP, Clears.COMMAND,
             "The interlock refused to close a contactor across a voltage gap.",
             "Whatever commanded it, and the battery and bus sensors."),
    FaultRow("sensor_invalid", 0x1005, Reaction.REPORT, Clears.ITSELF,
             "A sensor has had no valid reading for a while.", "Its ADC, its wiring and its range."),
    FaultRow("aux_mismatch", 0x1006, Reaction.TRIP, Clears.COMMAND,
             "A contactor is driven but its auxiliary contact stays open.", "Its coil, driver and contact."),
    FaultRow("sensors_disagree", 0x1007, Reaction.OPEN, Clears.COMMAND,
             "Two sensors contradict each other on whether the DC link is connected.",
             "The named sensors, and the leads between them. Treat the DC link as live."),

    FaultRow("precharge_timeout", 0x1101, Reaction.TRIP, Clears.RETRY,
             "The bus did not reach the battery in time.", "A load on the bus, and the precharge resistor."),
    FaultRow("precharge_stalled", 0x1102, Reaction.TRIP, Clears.RETRY,
             "The bus rises far more slowly than its RC curve.",
             "A short on the bus; an open resistor or contactor."),
    FaultRow("precharge_too_fast", 0x1103, Reaction.TRIP, Clears.RETRY,
             "The bus rises far faster than its RC curve.", "A missing capacitor or a bridged resistor."),
    FaultRow("precharge_lockout", 0x1104, Reaction.TRIP, Clears.SERVICE,
             "Too many precharges failed in a row.", "The faults stored before this one."),
    FaultRow("resistor_hot", 0x1105, Reaction.INHIBIT, Clears.ITSELF,
             "Another precharge would overheat the resistor.", "Wait for it to cool."),
    FaultRow("bus_dropped", 0x1106, Reaction.TRIP, Clears.COMMAND,
             "The bus fell away from the battery with the main contactors closed.",
             "The contactors, the fuse and the bus sensor."),
    FaultRow("battery_implausible", 0x1107, Reaction.TRIP, Clears.RETRY,
             "The battery does not read its rated voltage.",
             "The battery, its links, its fuse and its sensor."),
    FaultRow("sensor_lost", 0x1108, Reaction.OPEN, Clears.RETRY,
             "The sequencer lost a reading that it needs.", "The sensor's ADC, wiring and range."),
    FaultRow("opened_under_load", 0x1109, Reaction.REPORT, Clears.COMMAND,
             "The current did not fall in time, so the contactors broke it.", "The load, and the contacts."),
    FaultRow("capacitor_live", 0x110A, Reaction.REPORT, Clears.ITSELF,
             "A capacitor keeps its charge while the rest of its bus decays.",
             "Its lead, and its sensor. Discharge it by hand."),
    FaultRow("bus_chatter", 0x110B, Reaction.TRIP, Clears.COMMAND,
             "The DC link keeps dropping away from the battery and coming back.",
             "The contactors' coil supply and the joints; if one sensor is named, its wiring too."),
    FaultRow("string_left_out", 0x110C, Reaction.REPORT, Clears.ITSELF,
             "A parallel string was not joined: it differs from the others, or cannot be read.",
             "Its charge, its fuse and its sensor. The next start tries it again."),

    FaultRow("stage_timeout", 0x1201, Reaction.TRIP, Clears.RETRY,
             "A stage's voltage never appeared at the battery's terminals.",
             "That stage's links and modules."),
    FaultRow("module_mismatch", 0x1202, Reaction.TRIP, Clears.RETRY,
             "Modules that would be put in parallel differ in voltage.", "Balance the named modules."),
    FaultRow("inlet_voltage", 0x1203, Reaction.OPEN, Clears.RETRY,
             "The inlet is live at a voltage that is not the battery's.", "The charger, and the mode."),
    FaultRow("mode_unavailable", 0x1204, Reaction.REPORT, Clears.ITSELF,
             "This rig does not have the requested mode.", "The mode, and the rig's [staging.mode] tables."),
    FaultRow("inlet_live", 0x1205, Reaction.OPEN, Clears.ITSELF,
             "The charging inlet is live with no gun in it.",
             "Its contactors, the gun's signal and its sensor."),
    FaultRow("inlet_stalled", 0x1206, Reaction.TRIP, Clears.RETRY,
             "The inlet did not follow the battery when it was joined.",
             "A short on the inlet; a contactor that stays open."),

    FaultRow("welded", 0x1301, Reaction.TRIP, Clears.SERVICE,
             "A contactor conducts although it was told to open.",
             "Treat the bus as live. Replace the contactor; an open bleed resistor looks the same."),
    FaultRow("weld_inconclusive", 0x1302, Reaction.TRIP, Clears.RETRY,
             "A contactor could not be shown to be open.", "The sensors' noise, and what holds the bus up."),
    FaultRow("discharge_failed", 0x1303, Reaction.REPORT, Clears.COMMAND,
             "The active discharge did not bring the bus down in time.", "Its switch and its resistor."),
    FaultRow("bus_live", 0x1304, Reaction.REPORT, Clears.ITSELF,
             "The DC link stays live although the contactors were told to open.",
             "A source on it, an open bleed resistor, or welds that hide each other. Treat it as live."),

    FaultRow("tick_stall", 0x1401, Reaction.STOP, Clears.COMMAND,
             "The control loop did not run for too long.", "The machine's load, and real-time priority."),
    FaultRow("adc_lost", 0x1402, Reaction.REPORT, Clears.ITSELF,
             "An ADC does not acknowledge.", "Its supply, its address pin and the I2C wiring."),
    FaultRow("adc_hung", 0x1403, Reaction.REPORT, Clears.ITSELF,
             "An ADC does not finish converting, or the I2C bus is stuck.",
             "The chip, and the bus's pull-ups."),
    FaultRow("adc_reset", 0x1404, Reaction.REPORT, Clears.ITSELF,
             "An ADC lost its configuration.", "Dips on its supply when relays switch."),
    FaultRow("expander_lost", 0x1405, Reaction.STOP, Clears.COMMAND,
             "An output expander does not hold what was written.", "Its supply, reset pin and I2C wiring."),
    FaultRow("can_transmit", 0x1406, Reaction.REPORT, Clears.ITSELF,
             "Frames cannot be sent.", "That another node acknowledges; termination and bit rate."),
    FaultRow("can_link", 0x1407, Reaction.REPORT, Clears.ITSELF,
             "The CAN link is down or bus-off.", "The interface, the wiring and the bit rate."),
    FaultRow("can_e2e", 0x1408, Reaction.REPORT, Clears.ITSELF,
             "Requests arrive with a wrong counter or CRC.", "The sender; or two senders at once."),
    FaultRow("state_damaged", 0x1409, Reaction.INHIBIT, Clears.SERVICE,
             "The stored state was unreadable and has been kept aside.",
             "Inspect the contactors, then clear."),
    FaultRow("state_unwritable", 0x140A, Reaction.INHIBIT, Clears.ITSELF,
             "The state cannot be stored, so a weld would be forgotten.",
             "Free space, and the disk's health."),
    FaultRow("request_conflict", 0x140B, Reaction.INHIBIT, Clears.ITSELF,
             "Two tools contradict each other as sender 0.",
             "Stop one, or give each its own Sender; then drop the request and ask again."),
    FaultRow("plug_in_missing", 0x140C, Reaction.INHIBIT, Clears.SERVICE,
             "This fault was stored by a plug-in that is not installed here.",
             "Install the plug-in again to see what it means; or inspect its part of the rig, then clear."),

    FaultRow("regulator_temperature", 0x1501, Reaction.REPORT, Clears.ITSELF,
             "The regulator has no temperature, and holds a fixed safe voltage.",
             "The temperature sensor and its wiring."),
    FaultRow("over_voltage", 0x1502, Reaction.REPORT, Clears.ITSELF,
             "The battery is above its limit, and the field is cut.",
             "A shorted field transistor, a loose battery lead, another charger."),
    FaultRow("not_charging", 0x1503, Reaction.REPORT, Clears.ITSELF,
             "The battery is not being charged, or its reading does not answer the field.",
             "The alternator, its belt and field; the load; the voltage sensor."),
    FaultRow("regulator_sensors_disagree", 0x1504, Reaction.REPORT, Clears.ITSELF,
             "The named sensor contradicts the regulator's, so the field follows the higher of the two.",
             "Both sensors, their wiring and calibration, and the leads between them."),

    FaultRow("ground_fault", 0x1601, Reaction.INHIBIT, Clears.COMMAND,
             "A part of the 12 V supply stayed low, and has been cut off.",
             "The named node for a short to ground, or a lost source."),
    FaultRow("supply_failed", 0x1602, Reaction.OPEN, Clears.COMMAND,
             "Both 12 V systems have failed.",
             "Stop the vehicle. The faults stored with this name the places."),
    FaultRow("generator_fault", 0x1603, Reaction.REPORT, Clears.ITSELF,
             "System 1 has no generator, and runs from its battery.",
             "The alternator and the DC/DC converter."),
    FaultRow("supply_unstable", 0x1604, Reaction.INHIBIT, Clears.COMMAND,
             "The 12 V supply kept dipping, so its systems stay apart.",
             "An intermittent short, an overload, or a tie that does not close."),
    FaultRow("backup_low", 0x1605, Reaction.REPORT, Clears.ITSELF,
             "The backup battery has too little charge for autonomy.",
             "Its charge, and its terminal for a short or an open lead."),
    FaultRow("backup_high", 0x1606, Reaction.REPORT, Clears.ITSELF,
             "The backup battery reads above full although its switch is open.",
             "That switch for a weld, and the sensor."),
    FaultRow("supply_sensors_disagree", 0x1607, Reaction.REPORT, Clears.ITSELF,
             "The readings on the two sides of the named switch differ although it is closed.",
             "Both sensors, and whether the switch conducts."),
    FaultRow("supply_reading_drops_out", 0x1608, Reaction.REPORT, Clears.ITSELF,
             "A reading on the 12 V side keeps dropping to zero.",
             "Its sense wire and its ADC, and an intermittent short."),

    FaultRow("external_silent", 0x1701, Reaction.STOP, Clears.ITSELF,
             "The device under test sends no commands.",
             "That it runs, and its bus. In virtual time, give --firmware."),
    FaultRow("external_bad_frames", 0x1702, Reaction.STOP, Clears.ITSELF,
             "The device under test sends commands with a wrong counter or CRC.",
             "How it makes them; or two senders at once."),
    FaultRow("external_missed_weld", 0x1703, Reaction.TRIP, Clears.SERVICE,
             "The device under test did not find a weld that the bench had made.", "Its weld check."),
    FaultRow("external_ignored_stop", 0x1704, Reaction.TRIP, Clears.COMMAND,
             "The device under test asked for a contactor during an emergency stop.",
             "How it handles the stop."),
    FaultRow("external_fault", 0x1705, Reaction.REPORT, Clears.ITSELF,
             "The device under test reports a fault under a code of its own.", "Its ExternalFaults message."),
    FaultRow("shadow_differs", 0x1706, Reaction.REPORT, Clears.ITSELF,
             "The device under test and the built-in controller disagree.",
             "The cause, in the freeze frame."),
    FaultRow("signal_lost", 0x1707, Reaction.REPORT, Clears.ITSELF,
             "A message of the rig's own DBC has stopped coming, or fails its checks.",
             "Its sender, counter and checksum; the log names it."),
)
# fmt: on

# These two gain the rows of plug-ins when the first rig is read, so take no copy of them on import.
FAULTS: dict[str, FaultRow] = {}
FAULT_NAMES: dict[int, str] = {}


def add_rows(rows: Iterable[FaultRow]) -> None:
    for row in rows:
        FAULTS[row.name], FAULT_NAMES[row.code] = row, row.name


def row_of(name: str) -> FaultRow | None:
    """Only a plug-in's faults have a dot in their names, and those are kept while the plug-in is away."""
    return FAULTS.get(name) or (FAULTS["plug_in_missing"] if "." in name else None)


add_rows(_ROWS)
