"""The sequencer's states, and the only ways between them."""

from enum import StrEnum


class State(StrEnum):
    OFF = "off"
    PRECHARGE = "precharge"
    MAIN = "main"
    COOLING = "cooling"
    STANDBY = "standby"
    OPENING = "opening"
    FAULT = "fault"


# Python 3.11 is slow to look a member up on its class.
OFF, PRECHARGE, MAIN, COOLING, STANDBY, OPENING, FAULT = State

TRANSITIONS: dict[State, set[State]] = {
    OFF: {PRECHARGE, FAULT},
    PRECHARGE: {MAIN, COOLING, STANDBY, OPENING, FAULT},
    MAIN: {COOLING, STANDBY, OPENING, FAULT},
    COOLING: {MAIN, STANDBY, OPENING, FAULT},
    STANDBY: {MAIN, OPENING, FAULT},
    OPENING: {OFF, FAULT},
    FAULT: {OFF},
}


class Waiting(StrEnum):
    """What the sequencer is waiting for."""

    NOTHING = "nothing"
    REQUEST = "request"
    COUNT = "count"
    RESISTOR = "resistor"
    READINGS = "readings"
    RELAYS = "relays"
    LINKS = "links"
    BUS = "bus"
    WELD_CHECK = "weld_check"
    LOW_CURRENT = "low_current"
    DISCHARGE = "discharge"
    INLET = "inlet"
    REQUEST_DROP = "request_drop"
    PAUSE = "pause"
    FAULTS = "faults"
