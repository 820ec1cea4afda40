"""Narrating a running rig."""

import json
import math
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import typer

from hil.cli._terminal import ended_like_ctrl_c, has_true_colour, stdout_failure, width

if TYPE_CHECKING:
    from hil.bus.client import Client
    from hil.rig.schema import Rig

Row = dict[str, Any]

_WAKE_S = 0.05
# Ten seconds of ticks. Beyond it, whoever reads the output is not keeping up.
_MOST_ROWS = 1000
# In these states nothing moves, so the reason is all that there is to tell.
_STANDING = ("off", "fault", "cooling")


def follow(
    client: "Client", for_s: float | None, every_s: float | None = None, as_json: bool = False
) -> None:
    """Tell each change of a state, an output or a fault, until the time is up or Ctrl-C."""
    tell = (_as_json if as_json else _in_words)(client.rig)
    due_s = 0.0
    # Quietly, so that what the command holds is released at once.
    with ended_like_ctrl_c(), suppress(KeyboardInterrupt):
        for row in _rows(client, for_s):
            if due := row["time_s"] >= due_s:
                due_s = row["time_s"] + (every_s or math.inf)
            tell(row, due)
            if stdout_failure():
                return


def _rows(client: "Client", for_s: float | None) -> Iterator[Row]:
    rows: queue.Queue[Row] = queue.Queue()
    first, end_s = client.row, time.monotonic() + (for_s or math.inf)
    client.on_row = lambda row: rows.put(row) if rows.qsize() < _MOST_ROWS else None
    yield first
    while time.monotonic() < end_s:
        try:
            yield rows.get(timeout=_WAKE_S)
        except queue.Empty:
            if client.lost:
                raise client.lost from None


def _as_json(rig: "Rig") -> Callable[[Row, bool], None]:
    from hil.bench.narration import steady_outputs
    from hil.bus.protocol.numbering import state_columns

    watched, shown = (*steady_outputs(rig), "faults", *state_columns()), Row()

    def tell(row: Row, due: bool) -> None:
        if due or any(row.get(key) != shown.get(key) for key in watched):
            print(json.dumps(row))
            shown.update(row)

    return tell


def _in_words(rig: "Rig") -> Callable[[Row, bool], None]:
    from hil.bench.narration import Commentary
    from hil.control.sequencer.words import waiting_words

    commentary, before = Commentary(rig, typer.echo, width(), has_true_colour()), Row()

    def tell(row: Row, due: bool) -> None:
        if not before:
            commentary.introduce(row)
        commentary(row)
        waiting = row.get("sequencer.waiting")
        if waiting and waiting != before.get("sequencer.waiting") and row["sequencer.state"] in _STANDING:
            commentary.aside(f"The sequencer is {waiting_words(waiting)}.")
        if due:
            commentary.readings(row)
        before.update(row)

    return tell
