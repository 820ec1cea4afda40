"""`hil status`"""

import json
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import open_client, pairs_text, with_endpoint
from hil.cli._options import JsonOption
from hil.cli._terminal import width

if TYPE_CHECKING:
    from hil.bus.client import Client


@with_endpoint
def command(endpoint: Endpoint, as_json: JsonOption = False) -> None:
    """Show what a running rig is doing."""
    with open_client(endpoint) as client:
        report = _report(client)
    print(json.dumps(report, indent=2) if as_json else "\n".join(_lines(report)))


def _report(client: "Client") -> dict[str, Any]:
    from dataclasses import asdict

    from hil.bus.protocol.numbering import status_layouts
    from hil.trace.rows import active_faults

    row, rig = client.row, client.rig
    return {
        "rig": rig.name,
        "simulated": client.simulated,
        "read_only": client.read_only,
        "status": {key: row[key] for layout in status_layouts() for key in layout.fields if key in row},
        "outputs": {name: row[name] for name in rig.output},
        "readings": {name: row[name] for name in rig.sensor},
        "inputs": asdict(client.inputs),
        "faults": active_faults(row),
        "injected": dict(client.injected),
        "health": client.health,
    }


def _lines(report: dict[str, Any]) -> Iterator[str]:
    access = ", read-only" if report["read_only"] else ""
    yield f"{report['rig']} ({'simulation' if report['simulated'] else 'REAL RELAYS'}{access})"
    sections: dict[str, dict[str, Any]] = {}
    for column, value in report["status"].items():
        controller, _, key = column.partition(".")
        sections.setdefault(controller, {})[key] = value
    inputs, health = report["inputs"], report["health"]
    texts = {
        **{controller: pairs_text(values) for controller, values in sections.items()},
        "on": "  ".join(name for name, on in report["outputs"].items() if on),
        "readings": pairs_text(report["readings"]),
        "inputs": "  ".join(
            name if value is True else f"{name}={value}"
            for name, value in inputs.items()
            if value is not None and value is not False
        ),
        "faults": "  ".join(report["faults"]),
        "injected": pairs_text(report["injected"]),
        "health": pairs_text({key: value for key, value in health.items() if value or key == "overruns"}),
    }
    for label, text in texts.items():
        yield textwrap.fill(
            text or "none", width(), initial_indent=f"  {label:<10} ", subsequent_indent=" " * 13
        )
