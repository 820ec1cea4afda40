"""What each root cause is called, and what to do about it."""

from typing import NamedTuple


class Reason(NamedTuple):
    title: str
    hint: str


# fmt: off
REASONS = {
    "broke_off": Reason("The run breaks off: {}", "Run the case again with a debugger or a sanitizer."),
    "false_alarm": Reason("{} is reported with nothing broken",
                          "Allow for the parts' tolerances, and for a request or a stop at any moment."),
    "silent": Reason("The firmware stops sending commands", "Keep sending while a contactor is closed."),
    "stop_ignored": Reason("A stop does not open the contactors",
                           "Read the stop in every state, and never block for longer than it may take."),
    "restarted": Reason("Releasing a stop starts the vehicle", "Start only on a request that is fresh."),
    "kept_closed": Reason("A contactor stays commanded after the request has gone",
                          "Read the request in every state, the precharge and the fault states too."),
    "weld": Reason("A welded contactor is not reported in time",
                   "Test each contactor on its own, at the opening or before the next start."),
    "stale_start": Reason("After an interrupted start or stop, a contactor closes across a gap",
                          "Begin each start afresh: reset its timer, and measure the gap again."),
    "lost_reading": Reason("A contactor closes across a gap while a reading is invalid",
                           "An invalid reading must never count as a finished precharge."),
    "wrong_reading": Reason("A contactor closes across a gap on a wrong reading",
                            "Hold the rise against the RC curve, or compare with a second sensor."),
    "gap": Reason("A contactor closes before the DC link is charged",
                  "Close on the measured gap, and keep the precharge closed until the contact has made."),
    "unlimited": Reason("A precharge begins with nothing to limit its current",
                        "Report a DC link that rises far faster than its RC curve."),
    "no_timeout": Reason("A precharge that cannot finish is not ended in time",
                         "Open the precharge and report a fault when the DC link does not rise."),
    "overheated": Reason("The precharge resistor overheats", "Limit how long and how often it conducts."),
    "shorted": Reason("A battery stays shorted", "Open on a collapsing voltage, or fit a fuse."),
    "insulation": Reason("Lost insulation is not reported", "Fit an insulation monitor, and act on it."),
    "unsupplied": Reason("A critical load loses its supply", "Switch to the other supply sooner."),
    "over_voltage": Reason("The 12 V battery is overcharged", "Check the field against a second sensor."),
    "not_discharged": Reason("The DC link is not discharged after an opening",
                             "Drive the discharge after every opening, a stop and a trip too."),
    "discharge_fault": Reason("A DC link that stays charged is not reported",
                              "Watch the DC link fall after the opening, and report if it does not."),
    "unverified": Reason("The contactors are commanded but do not connect, and that is not reported",
                         "Open the precharge, and go on comparing the DC link with the battery."),
    "no_start": Reason("The vehicle does not start, and nothing says why",
                       "Report a fault. If that is a lamp, name it in campaign.fault_outputs."),
    # These have been reported.
    "inrush_by_weld": Reason("A weld lets an inrush through before it can be found",
                             "An auxiliary contact shows the weld before anything closes."),
    "unprevented": Reason("{}, although a fault is reported", "No command prevents this; a part has to."),
    "late": Reason("{}, and the report comes too late", "The current was commanded, so open sooner."),
}
# fmt: on
