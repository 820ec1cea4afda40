"""The rig's limits as plain numbers: the kit's defaults, and what ExternalSetting carries."""

from typing import get_args

from hil.control.sequencer.planning.plan import plan_for
from hil.rig.schema import Rig
from hil.rig.tables.dut import ExternalTable
from hil.rig.tables.sequencer import SequencerTable

_CHOICES = ("power_switch", "leave_main", "second_wait")
_AS_WRITTEN = (
    "battery_tolerance",
    "rc_tolerance",
    "sensor_wait_s",
    "cooling",
    "wait_s",
    "precharge_wait_s",
    "count_limit",
    "retry_pause_s",
    "retry_limit",
)


def choices() -> dict[str, tuple[str, ...]]:
    """The settings that are a choice. Its position among these is its number."""
    return {key: get_args(SequencerTable.model_fields[key].annotation) for key in _CHOICES}


def settings(rig: Rig) -> dict[str, float]:
    """By their names in the DBC. Of a staged rig, they describe the first mode's last stage."""
    values = {"link_timeout_s": (rig.external or ExternalTable()).timeout_s}
    if rig.sequencer is None:
        return values
    plan, table = plan_for(rig), rig.sequencer
    route = next(iter(plan.routes.values()))
    stage, heat = route.final, table.resistor
    bus = stage.buses[table.bus_sensors[0]]
    values |= {key: float(getattr(table, key)) for key in _AS_WRITTEN}
    values |= {key: words.index(getattr(table, key)) for key, words in choices().items()}
    values |= {
        "battery_v": stage.volts,
        "done_gap_v": stage.done_gap_v,
        "drop_gap_v": stage.drop_gap_v,
        "timeout_s": stage.timeout_s,
        "rise_s": stage.rise_s,
        "decay_s": min(bus.decay_s, 1e9),
        "plateau_v": stage.plateau_v,
        "margin_v": bus.margin_v,
        "settle_s": max(
            plan.settle_s(frozenset(), plan.contactors), plan.settle_s(plan.contactors, frozenset())
        ),
        "countdown_s": max(table.countdown_s) if isinstance(table.countdown_s, tuple) else table.countdown_s,
        "resistor_k_per_v2_s": stage.watts_per_v2 / heat.joules_per_k,
        "resistor_cooling_s": heat.cooling_s,
        "resistor_ambient_c": heat.ambient_c,
        "resistor_limit_c": heat.limit_c,
    }
    slope = route.slopes.get(bus.sensor)
    return values | {
        "weld_group_s": slope.n_sample * rig.period_s * rig.ticks_per_reading(bus.sensor) if slope else 0,
        "weld_band_v_per_s": slope.band_v_per_s if slope else 0,
        "weld_timeout_s": slope.timeout_s if slope else 0,
    }
