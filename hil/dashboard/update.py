"""What a page is told ten times a second."""

from dataclasses import asdict
from typing import Any

from hil.bus.protocol.codec import Values
from hil.dashboard.banners import rig_banners, stop_banners
from hil.dashboard.describe import trouble_report
from hil.dashboard.link import Link
from hil.dashboard.words import sentences
from hil.palette import state_colour
from hil.trace.rows import headline_columns

_SILENT_S = 1


def rig_update(link: Link, stopped: bool, rows: list[Values]) -> dict[str, Any]:
    """Never raises, since the page that it goes to also carries the stop."""
    try:
        update = _update(link, stopped)
    except Exception as error:
        update = {"problem": f"The rig's state cannot be shown: {error!r}."}
    shown = [*rows, update.get("row", {})]
    states = {row[name] for row in shown for name in headline_columns(row) if isinstance(row[name], str)}
    colours = {state: state_colour(state) for state in states}
    return {"banners": list(stop_banners(stopped, applied=False)), **update, "rows": rows, "colours": colours}


def _update(link: Link, stopped: bool) -> dict[str, Any]:
    if (client := link.client) is None:
        return {"problem": link.problem}
    row, age_s = client.row, client.age_s
    if age_s > _SILENT_S:
        return {"problem": "The daemon has fallen silent.", "age_s": age_s}
    return {
        "age_s": age_s,
        "row": row,
        "banners": [*stop_banners(stopped, client.inputs.emergency_stop), *rig_banners(client.rig, row)],
        "controllers": list(sentences(client.rig, row)),
        "inputs": asdict(client.inputs),
        "injected": dict(client.injected),
        "health": client.health,
        "troubles": [
            trouble_report(each, client.simulated) | {"diagnose": link.diagnose_commands.get(each.key)}
            for each in reversed(link.troubles)
        ],
        "warning": link.warning,
    }
