"""Why a healthy run is refused, each time with the rig key that would admit it."""

import math
from typing import assert_never

from hil.bench.campaign.judging.heard import name_of
from hil.bench.campaign.judging.kinds import Hazard, Kind
from hil.bench.campaign.judging.limits import Limits
from hil.bench.campaign.run import Run
from hil.bench.campaign.script import Waits
from hil.rig.schema import Rig

# The key behind each fault that a built-in controller can raise on a healthy circuit.
_KEYS = {
    "precharge_timeout": "sequencer.timeout_s",
    "precharge_stalled": "sequencer.rc_tolerance",
    "precharge_too_fast": "sequencer.rc_tolerance",
    "battery_implausible": "sequencer.battery_tolerance",
    "bus_dropped": "sequencer.drop_gap_v",
    "resistor_hot": "sequencer.resistor.joules_per_k",
    "opened_under_load": "sequencer.open_below_a",
    "interlock_gap": "interlock.max_gap_v",
    "discharge_failed": "weld.discharge_s",
    "weld_inconclusive": "weld.timeout_s",
    "not_charging": "regulator.charge_timeout_s",
    "over_voltage": "regulator.over_v",
    "generator_fault": "failover.generator.start_s",
    "backup_low": "failover.autonomy_above",
    "ground_fault": "failover.threshold_v",
}
# Room for the tolerance sweeps, in a value that is suggested.
_MARGIN = 1.25


def refusals(run: Run, limits: Limits, waits: Waits) -> tuple[str, ...]:
    """Empty if the run was healthy."""
    bench, judge = run.bench, run.judge
    if bench.gone:
        return (f"the firmware is gone: {bench.gone}. If it is only slow, raise external.step_timeout_s",)
    reports = [f"{report} was reported. {_admit_report(report, run)}" for report in judge.reported]
    # A report says why the start failed, and a silent firmware why it did nothing.
    explained = reports or bench.mistakes
    hazards = [each for each in judge.hazards if not (each.kind.no_start and explained)]
    return (*reports, *(f"{each}. {_admit(each, bench.rig, limits, waits)}" for each in hazards))


def _admit_report(report: str, run: Run) -> str:
    if not run.bench.firmware and (key := _KEYS.get(name_of(report))):
        return f"The limit behind it is {key}"
    return f'If that is no fault, set campaign.ignore_reports = ["{name_of(report)}"]'


def _admit(hazard: Hazard, rig: Rig, limits: Limits, waits: Waits) -> str:
    kind, place, enough = hazard.kind, hazard.place, math.ceil(_MARGIN * hazard.size)
    match kind:
        case Kind.INRUSH:
            follows = "" if limits.table.gap_v else ", which follows from interlock.max_gap_v"
            return (
                f"The controller closes {place} too early for the limit of {limits.gap_v:.3g} V{follows}. "
                f"To allow it, set requirements.gap_v = {enough}"
            )
        case Kind.SHORTED:
            return f"To allow it, raise requirements.short_a2s.{place} above {limits.short_a2s[place]:.3g}"
        case Kind.OVERHEATED:
            return "Give the resistor's real sequencer.resistor.joules_per_k and limit_c"
        case Kind.UNSUPPLIED:
            return "To allow it, lower failover.threshold_v, or take the node out of failover.critical"
        case Kind.OVER_VOLTAGE:
            return "To allow it, raise regulator.over_v"
        case Kind.LEFT_CLOSED:
            return (
                f"If it opens later, raise campaign.stop_s above {waits.stop_s:g}. "
                f'If it is meant to stay closed, set requirements.may_stay_closed = ["{place}"]'
            )
        case Kind.LEFT_CHARGED:
            unused = f"Is {rig.weld.discharge} driven? " if rig.weld and rig.weld.discharge else ""
            return f"{unused}To allow it, raise requirements.discharge_s above {limits.discharge_s:.3g}"
        case Kind.NOT_CONNECTED | Kind.NO_TIMEOUT:
            return (
                "If the controller is slow, raise campaign.start_s. "
                f"If it starts on other inputs than {' and '.join(limits.request)}, set campaign.request. "
                f"If it misses a request {rig.campaign.idle_s:g} s after power-up, raise campaign.idle_s"
            )
        case Kind.RESCUED:
            return "If the firmware is meant to pause, raise external.start_s or external.timeout_s"
        case Kind.INSULATION_LOST:
            return "To allow it, lower requirements.insulation_ohms_per_v"
        case Kind.STOP_IGNORED | Kind.RESTARTED:
            return "To allow it, change requirements.stops"
        case _:
            assert_never(kind)
