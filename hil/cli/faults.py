"""`hil faults`"""

import json
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.bus.transport.endpoint import Endpoint
from hil.cli._connect import open_client, pairs_text, with_endpoint
from hil.cli._options import JsonOption
from hil.cli._terminal import width

if TYPE_CHECKING:
    from hil.bus.client import Client


@with_endpoint
def command(
    endpoint: Endpoint,
    clear: Annotated[bool, typer.Option("--clear", help="Clear them first, and list what remains.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List a running rig's stored faults, or clear them."""
    with open_client(endpoint) as client:
        if clear:
            client.clear_faults()
        report = {"faults": _entries(client), "stored": client.wait_until_stored()}
    if as_json:
        print(json.dumps(report, indent=2))
        return
    if clear:
        print("Cleared. A fault whose cause is still there comes back.")
    print("\n".join(_lines(report)))


def _entries(client: "Client") -> list[dict[str, Any]]:
    from hil.bus.protocol.numbering import Places
    from hil.bus.protocol.uds import trouble_code
    from hil.service.advice import what_to_check
    from hil.service.recordings import diagnose_commands

    places, troubles = Places(client.rig), client.troubles()
    commands = diagnose_commands(client.rig, client.state_dir, [each.key for each in troubles])
    return [
        {
            "fault": trouble.key,
            "code": trouble_code(trouble, places).hex().upper(),
            **vars(trouble),
            "severity": trouble.row.severity,
            "meaning": trouble.row.meaning,
            "check": what_to_check(trouble.row, client.simulated),
            "clears": trouble.row.clears,
            "diagnose": commands.get(trouble.key),
        }
        for trouble in troubles
    ]


def _lines(report: dict[str, Any]) -> Iterator[str]:
    for each in report["faults"]:
        times = "once" if each["occurrences"] == 1 else f"{each['occurrences']} times"
        state = "ACTIVE" if each["active"] else "past"
        yield f"{each['code']}  {each['fault']}  {state}, {each['severity']}, {times}"
        details = [each["meaning"], f"Check: {each['check']}"]
        if each["active"]:
            details.append(f"Ends {each['clears']}.")
        if each["freeze_frame"]:
            details.append(f"Freeze frame: {pairs_text(each['freeze_frame'])}")
        for text in details:
            yield textwrap.fill(text, width(), initial_indent=" " * 8, subsequent_indent=" " * 10)
        if each["diagnose"]:
            # Not wrapped, so that it can be pasted.
            yield f"{' ' * 8}Find the part: {each['diagnose']}"
    if not report["faults"]:
        yield "No faults are stored."
    if not report["stored"]:
        yield "This has not reached the disk yet: a restart of the daemon could lose it."
