"""The trace round a failure, cut down to what a reader can take in."""

from collections.abc import Sequence

from hil.bench.expect.conditions import show
from hil.rig.schema import Rig
from hil.trace.rows import Row, headline_columns, steady_switches, time_of

_MOST_ROWS = 12


def excerpt(rows: Sequence[Row], rig: Rig, columns: Sequence[str] = (), failed: Row | None = None) -> str:
    """The rows at which a switch, a state or a fault changed. `failed` defaults to the last row."""
    failed = failed or rows[-1]
    states = [*headline_columns(failed), "faults"]
    discrete = [*steady_switches(rig), *states]
    kept = [
        row
        for before, row in zip([None, *rows], rows, strict=False)
        if before is None or row is failed or row is rows[-1] or any(row[c] != before[c] for c in discrete)
    ]
    nearest = sorted(kept, key=lambda row: abs(time_of(row) - time_of(failed)))[:_MOST_ROWS]
    columns = list(dict.fromkeys([*(columns or rig.sensor), *states]))
    table = [["", "time_s", *columns, "closed"]]
    for row in sorted(nearest, key=time_of):
        closed = " ".join(name for name in rig.switches if bool(row[name]) != (name in rig.normally_closed))
        cells = [show(row[column]) for column in columns]
        table.append([">" if row is failed else "", f"{time_of(row):.3f}", *cells, closed or "none"])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in table)
