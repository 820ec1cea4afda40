"""Writes the reference pages beside this file from the code and the DBC. `make docs` runs it."""

import ast
import inspect
import json
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import hil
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
# Members of public classes that only the bench itself uses.
INTERNAL = {
    *("model_config", "known_keys", "unknown_key_hint"),
    *("message_ids", "flaws", "claims", "install", "status_name", "columns", "steps", "bits"),
    *("revision", "awaits_retry", "end_retries", "needs_freeze_frame", "freeze", "clear"),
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


def api() -> Iterator[str]:
    yield "# Python API\n"
    yield "These are the names in `hil.__all__`, as in `from hil import VirtualRig`."
    yield "[Architecture](../architecture.md#what-stays-compatible) says what is promised of them.\n"
    for module, names in hil._API.items():
        lines = inspect.getsource(import_module(module)).splitlines()
        nodes = {defined_name(node): node for node in ast.parse("\n".join(lines)).body}
        for name in names:
            yield f"## {name}\n"
            if isinstance(node := nodes[name], ast.ClassDef):
                yield from class_entry(getattr(hil, name), node)
            elif isinstance(node, ast.FunctionDef):
                yield f"`{signature(node, name)}`\n\n{ast.get_docstring(node)}\n"
            else:
                yield f"`{ast.unparse(node)}`\n\n{comment(node, lines)}\n"


def defined_name(node: ast.stmt) -> str:
    match node:
        case ast.ClassDef(name=name) | ast.FunctionDef(name=name):
            return name
        case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
            return ast.unparse(target).removeprefix("self.")
    return ""


def signature(node: ast.FunctionDef, name: str) -> str:
    returns = ast.unparse(node.returns) if node.returns else "None"
    arguments = ast.unparse(node.args).removeprefix("self").removeprefix(", ")
    return f"{name}({arguments})" + ("" if returns == "None" else f" -> {returns}")


def comment(node: ast.stmt, lines: list[str]) -> str:
    """The one above it, or else at the end of its line."""
    above = takewhile(lambda line: line.startswith("#"), map(str.strip, reversed(lines[: node.lineno - 1])))
    return " ".join(line[2:] for line in reversed(list(above))) or lines[node.lineno - 1].partition("  # ")[2]


def class_entry(cls: type, node: ast.ClassDef) -> Iterator[str]:
    """With the members of those bases that have no entry of their own."""
    yield f"{ast.get_docstring(node)}\n"
    bases = [each for each in cls.__mro__[1:] if each.__module__.startswith("hil.")]
    if public := [each for each in bases if each.__name__ in hil.__all__]:
        yield f"It is a [{public[0].__name__}](#{public[0].__name__.lower()}).\n"
    rows: dict[str, tuple[str, str]] = {}
    for each in (*reversed(bases[: bases.index(public[0])] if public else bases), cls):
        for name, code, text in members(each, cls.__name__):
            # An override that adds no words of its own is described in its base.
            if not name.startswith("_") and (text or not any(hasattr(base, name) for base in public)):
                rows[name] = (code, text)
    if cls is Rig:
        yield "[Rig keys](rig-keys.md) lists them.\n"
        rows = {name: row for name, row in rows.items() if name not in Rig.model_fields}
    if rows := {name: row for name, row in rows.items() if name not in INTERNAL}:
        yield from table(("Member", "Meaning"), ((f"`{code}`", text) for code, text in rows.values()))


def members(cls: type, called: str) -> Iterator[tuple[str, str, str]]:
    """Each one's name, its declaration and its description."""
    lines = inspect.getsource(cls).splitlines()
    body = ast.parse("\n".join(lines)).body[0].body
    for node, following in pairwise([*body, None]):
        name = defined_name(node)
        if name == "__init__":
            if cls.__name__ == called:
                yield called, signature(node, called), ast.get_docstring(node) or ""
            yield from ((own, own, comment(each, lines)) for each in node.body if (own := attribute(each)))
        elif isinstance(node, ast.FunctionDef):
            is_property = "property" in map(ast.unparse, node.decorator_list)
            code = f"{name}: {ast.unparse(node.returns)}" if is_property else signature(node, name)
            yield name, code, ast.get_docstring(node) or ""
        elif name:
            text = following.value.value if isinstance(following, ast.Expr) else comment(node, lines)
            yield name, ast.unparse(node).replace("RigT", "Rig"), text


def attribute(node: ast.stmt) -> str:
    return defined_name(node) if ast.unparse(node).startswith("self.") else ""


def pages() -> dict[Path, str]:
    makers = {
        "faults": faults,
        "states": states,
        "rig-keys": rig_keys,
        "can-messages": can_messages,
        "api": api,
    }
    note = "<!-- Written by `make docs`. -->"
    return {FOLDER / f"{name}.md": "\n".join([note, *make()]) for name, make in makers.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
