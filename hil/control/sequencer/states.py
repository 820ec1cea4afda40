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


TRANSITIONS: dict[State, set[State]] = {
    State.OFF: {State.PRECHARGE, State.FAULT},
    State.PRECHARGE: {State.MAIN, State.COOLING, State.STANDBY, State.OPENING, State.FAULT},
    State.MAIN: {State.COOLING, State.STANDBY, State.OPENING, State.FAULT},
    State.COOLING: {State.MAIN, State.STANDBY, State.OPENING, State.FAULT},
    State.STANDBY: {State.MAIN, State.OPENING, State.FAULT},
    State.OPENING: {State.OFF, State.FAULT},
    State.FAULT: {State.OFF},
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
