"""`hil check`"""

import json
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from hil.cli._options import JsonOption, RigArgument, SetOption
from hil.errors import InputError


def command(rig: RigArgument, assignments: SetOption = None, as_json: JsonOption = False) -> None:
    """Validate a rig file, and show what is derived from it."""
    from hil.bringup.summary import summarise
    from hil.rig.hardware.checks import wiring_mistakes
    from hil.rig.hardware.unwired import missing_keys
    from hil.rig.load import find_rig, load_rig, parse_assignments
    from hil.rig.validate.whole import rig_mistakes

    overrides = parse_assignments(assignments or ())
    loaded = load_rig(rig, overrides, check=lambda each: [*rig_mistakes(each), *wiring_mistakes(each)])
    try:
        if loaded.external or loaded.dbc:
            from hil.firmware.bridge import Bridge

            for warning in Bridge(loaded).warnings:
                print(f"hil: warning: {warning}", file=sys.stderr)
    except InputError as error:
        raise error.within(find_rig(rig)) from None
    missing = missing_keys(loaded)
    summary = summarise(loaded) | {"bench": {"ready": not missing, "missing": missing}}
    if missing:
        summary["hardware"] = None
    print(json.dumps(summary, indent=2) if as_json else "\n".join(_lines(summary)))


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    controllers = ", ".join(summary["controllers"]) or "no controller"
    yield f"{summary['name']}: fine. Runs {controllers} at {summary['rate_hz']:g} Hz."
    if missing := summary["bench"]["missing"]:
        yield "It runs on its twin, and is not ready for a bench, which also needs:"
        yield from textwrap.wrap(", ".join(missing), 100, initial_indent="  ", subsequent_indent="  ")
    else:
        yield "It is ready for a bench."
        yield from _hardware(summary["hardware"])
    if "strings" in summary:
        yield from _strings(summary)
    for name, mode in summary.get("modes", {}).items():
        yield from _mode(name, mode)
    yield "\nInterlock"
    if "max_gap_v" in summary:
        yield f"  No contactor closes across more than {summary['max_gap_v']:g} V."
    if "link_sets" in summary:
        yield f"  {len(summary['forbidden_link_sets'])} of {summary['link_sets']} link sets short a battery."
    yield (
        "  Forbidden: every set that holds" if summary["forbidden"] else "  No set of switches is forbidden."
    )
    for switches in summary["forbidden"]:
        yield f"    {' + '.join(switches)}"
    if unseen := summary.get("unseen_welds"):
        yield "\nWelds that these sensors cannot see (an auxiliary contact would show each)"
        for name, when in unseen.items():
            yield f"  {name}: {when}"


def _hardware(hardware: dict[str, Any]) -> Iterator[str]:
    yield f"\nSensors: one scan takes {hardware['scan_s'] * 1000:.1f} ms"
    for name, sensor in hardware["sensors"].items():
        line = f"  {name:<14}{sensor['rate_hz']:>6g} Hz, steps of {sensor['resolution']:.2g}"
        if span_v := sensor["adc_input_v"]:
            line += f", {span_v[0]:.2f} to {span_v[1]:.2f} V at the ADC"
        yield line
    if hardware["on_at_boot"]:
        yield f"  On while the Pi boots, unless pulled off by a resistor: {', '.join(hardware['on_at_boot'])}"


def _strings(summary: dict[str, Any]) -> Iterator[str]:
    yield f"\nParallel strings, joined if they are within {summary['string_gap_v']:g} V of each other"
    for name, each in summary["strings"].items():
        start = f"precharges by {' '.join(each['precharge'])}" if each["precharge"] else "joins a charged bus"
        yield f"  {name:<14}{' '.join(each['contactors'])}; read by {each['sensor']}; {start}"


def _mode(name: str, mode: dict[str, Any]) -> Iterator[str]:
    yield f"\nPrecharge for {name}, from an empty bus" + (
        ", by converter" if mode["by"] == "converter" else ""
    )
    yield "    to V  gap V  tau s  time s  limit s  peak A  energy J"
    for each in mode["stages"]:
        tau = "-" if each["tau_s"] is None else f"{each['tau_s']:.3f}"
        rows = [(each, " ".join(each["links"]))]
        rows += [(each[end], end) for end in ("empty", "full") if each[end]["battery_v"] != each["battery_v"]]
        for row, note in rows:
            yield (
                f"  {row['battery_v']:>6.4g} {each['done_gap_v']:>6.3g} {tau:>6} {row['time_s']:>7.3f} "
                f"{each['timeout_s']:>8.2f} {row['peak_amps']:>7.2f} {row['joules']:>9.1f}  {note}"
            ).rstrip()
    last = mode["stages"][-1]
    yield (
        f"  The battery may rest at {last['battery_range_v'][0]:.0f} to {last['battery_range_v'][1]:.0f} V. "
        f"The gap can be met with sensors that disagree by up to {last['allowed_mismatch_v']:.2g} V."
    )
    if "heat_k" in mode:
        yield (
            f"  The bus's load keeps a gap of up to {last['least_gap_v']:.2f} V. "
            f"On a full battery the resistor warms by {mode['heat_k']:.3g} K."
        )
    if "blocked_by" in mode:
        yield f"  It cannot finish with the loads that run on {', '.join(mode['blocked_by'])}."
    if weld := mode.get("weld_check"):
        yield from _weld_check(weld)


def _weld_check(weld: dict[str, Any]) -> Iterator[str]:
    low_s = weld["to_low_v_s"]
    fall = "never falls low" if low_s is None else f"needs {low_s:.1f} s to fall low"
    yield f"  Weld check: a verdict in {weld['verdict_s']:.2f} s, where the bus {fall}."
    if "n_sample" in weld:
        yield (
            f"    Groups of {weld['n_sample']}, a band of {weld['band_v_per_s']:.3g} V/s, "
            f"{weld['n_open']} tests for open and {weld['n_closed']} for welded."
        )
    if weld["discharge_s"] and (low_s or 0) > weld["discharge_s"]:
        yield f"    The discharge is cut off after {weld['discharge_s']:g} s: raise weld.discharge_s."
    if weld["least_load_ohms"]:
        yield (
            f"    Under a load of less than {weld['least_load_ohms']:.2g} ohm, a weld that feeds the bus "
            "through the resistor may go unseen until the next start."
        )
