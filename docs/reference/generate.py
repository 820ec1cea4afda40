"""Writes the reference pages beside this file from the code and the DBC. `make docs` runs it."""

import ast
import inspect
import json
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from hil.bus.protocol.codec import load_database
from hil.control.fault_table import FAULTS, PLUG_IN_CODES, Reaction
from hil.rig.registry import BUILT_IN, registry
from hil.rig.schema import Rig
from hil.rig.tables.pins import NOT_WIRED
from hil.validation import Table

FOLDER = Path(__file__).parent
REACTIONS = {
    Reaction.REPORT: "Nothing beyond what its own controller does",
    Reaction.INHIBIT: "No precharge starts",
    Reaction.OPEN: "The high-voltage side opens in order, with its weld check",
    Reaction.TRIP: "The high-voltage side opens at once",
    Reaction.STOP: "Every switch of every controller opens at once",
}


def table(head: Iterable[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    head = list(head)
    for row in (head, ["---"] * len(head), *rows):
        yield "| " + " | ".join(" ".join(str(cell).split()).replace("|", "\\|") for cell in row) + " |"
    yield ""


def faults() -> Iterator[str]:
    yield "# Faults\n"
    yield "A fault's place follows a colon. [Diagnostics](../diagnostics.md) explains the codes.\n"
    yield from table(("Reaction", "Means"), ((each.name.lower(), text) for each, text in REACTIONS.items()))
    yield from table(
        ("Fault", "Code", "Severity", "Reaction", "Ends", "Meaning", "Check"),
        (
            (
                f"`{f.name}`",
                f"{f.code:04X}",
                f.severity,
                f.reaction.name.lower(),
                f.clears,
                f.meaning,
                f.check,
            )
            for f in FAULTS.values()
            if f.code not in PLUG_IN_CODES
        ),
    )


def states() -> Iterator[str]:
    yield "# State diagrams\n"
    yield "Each controller refuses any transition that is not drawn here.\n"
    for name in BUILT_IN:
        module = import_module(f"hil.control.{name}")
        yield f"## [{name.title()}](../{name}.md)\n\n```mermaid\nstateDiagram-v2"
        yield f"    [*] --> {next(iter(module.TRANSITIONS))}"
        for state, following in module.TRANSITIONS.items():
            yield from (f"    {state} --> {each}" for each in module.State if each in following)
        yield "```\n"


def key_docs(schema: type[Table]) -> dict[str, str]:
    """The docstring that follows each key, in the class or in its bases."""
    docs = {}
    for each in reversed(schema.__mro__[: schema.__mro__.index(Table)]):
        for key, following in pairwise(ast.parse(inspect.getsource(each)).body[0].body):
            if isinstance(key, ast.AnnAssign) and isinstance(following, ast.Expr):
                docs[key.target.id] = following.value.value
    return docs


def inner_tables(annotation: Any, path: str) -> Iterator[tuple[str, type[Table]]]:
    if inspect.isclass(annotation) and issubclass(annotation, Table):
        yield path, annotation
    elif get_origin(annotation) is dict:
        yield from inner_tables(get_args(annotation)[1], f"{path}.<name>")
    else:
        for each in get_args(annotation):
            yield from inner_tables(each, path)


def choices(annotation: Any) -> str:
    values = get_args(annotation) if get_origin(annotation) is Literal else ()
    return f" One of {', '.join(f'`{json.dumps(each)}`' for each in values)}." if len(values) > 1 else ""


def keys(schema: type[Table], path: str) -> Iterator[str]:
    docs, rows, inner = key_docs(schema), [], []
    kinds = get_args(schema.model_fields["kind"].annotation) if "kind" in schema.model_fields else ()
    yield f"## `[{path}]`{f', kind `{kinds[0]}`' if len(kinds) == 1 else ''}\n" if path else "## Top level\n"
    if schema.__doc__ and path:
        yield f"{' '.join(schema.__doc__.split())}\n"
    for name, field in schema.model_fields.items():
        key = field.alias or name
        if tables := list(inner_tables(field.annotation, f"{path}.{key}".strip("."))):
            inner += tables
        elif name != "kind" or len(kinds) > 1:
            default = (
                "" if field.default in (None, NOT_WIRED) else "required" if field.is_required() else None
            )
            shown = (
                f"`{json.dumps(field.get_default(call_default_factory=True))}`"
                if default is None
                else default
            )
            rows.append((f"`{key}`", shown, docs[name] + choices(field.annotation)))
    if rows:
        yield from table(("Key", "Default", "Meaning"), rows)
    for inner_path, each in inner:
        yield from keys(each, inner_path)


def rig_keys() -> Iterator[str]:
    yield "# Rig keys\n"
    yield "Every key of a [rig file](../rig-file.md). One with an empty default may be left out.\n"
    yield from keys(Rig, "")
    for name in BUILT_IN:
        for key, schema in registry().controllers[name].tables.items():
            if key not in Rig.model_fields:
                yield from keys(schema, key)


def can_messages() -> Iterator[str]:
    yield "# CAN messages\n"
    yield "From [hil.dbc](../../dbc/hil.dbc); [CAN](../can.md) says how to use them. `hil dbc RIG` puts a"
    yield "rig's own names on the numbered signals. Bits are given as start and length, low byte first.\n"
    for message in sorted(load_database().messages, key=lambda each: each.frame_id):
        cycle = f", every {message.cycle_time} ms" if message.cycle_time else ""
        yield f"## {message.name}\n\n`0x{message.frame_id:03X}` from {', '.join(message.senders)}{cycle}."
        yield f"{' '.join((message.comment or '').split())}\n"
        yield from table(("Signal", "Bits", "Step", "Meaning"), signal_rows(message.signals))


def signal_rows(signals: Iterable[Any]) -> Iterator[tuple[str, ...]]:
    for signal in signals:
        values = ", ".join(f"{raw} `{name}`" for raw, name in sorted((signal.choices or {}).items()))
        step = f"{signal.scale:g} {signal.unit or ''}" if signal.unit or signal.scale != 1 else ""
        yield f"`{signal.name}`", f"{signal.start}, {signal.length}", step, f"{signal.comment or ''} {values}"


def pages() -> dict[Path, str]:
    makers = {"faults": faults, "states": states, "rig-keys": rig_keys, "can-messages": can_messages}
    note = "<!-- Written by `make docs`. -->"
    return {FOLDER / f"{name}.md": "\n".join([note, *make()]) for name, make in makers.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
