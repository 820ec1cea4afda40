"""The help of every command: plain text within the terminal's width, with no Python types in it.

Typer keeps its context, formatter and parameter classes private, hence `Any`.
"""

import inspect
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from hil.cli._tasks import EXAMPLES, TASKS
from hil.cli._terminal import width

_WIDEST = 110
_WIDEST_TERM = 26
_NARROWEST_TEXT = 30
_FOOTER = (
    "`hil COMMAND -h` shows a command's options and examples. "
    "The exit code is 0 if all is well, 1 if a check failed, and 2 for bad usage or input."
)

Rows = Sequence[tuple[str, str]]


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_usage(each) for each in self.params if isinstance(each, TyperArgument))]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        arguments = [
            (_value_name(each), _about(each)) for each in self.params if isinstance(each, TyperArgument)
        ]
        # Never wrapped, so that they can be copied.
        examples = "".join(f"\n  {each}" for each in EXAMPLES.get(self.name or "", ()))
        blocks = [
            *_opening(self, ctx),
            examples and _heading("Examples") + examples,
            *_tables({"Arguments": arguments, "Options": _options(self.get_params(ctx))}),
        ]
        formatter.write("\n\n".join(filter(None, blocks)))


class Group(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not args and not ctx.resilient_parsing:
            typer.echo(ctx.get_help())
            raise typer.Exit(2)
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        tasks = {**TASKS, "Other": [name for name in self.commands if name not in EXAMPLES]}
        sections = {
            task: [(name, _paragraphs(self.commands[name])[0]) for name in names]
            for task, names in tasks.items()
        }
        options = _tables({"Options": _options(self.get_params(ctx))})
        formatter.write("\n\n".join([*_opening(self, ctx), *_tables(sections), *options, _fill(_FOOTER)]))


def _opening(command: Any, ctx: Any) -> list[str]:
    usage = f"Usage: {ctx.command_path} {' '.join(command.collect_usage_pieces(ctx))}"
    return [_fill(usage, rest=" " * 7), *map(_fill, _paragraphs(command))]


def _paragraphs(command: Any) -> list[str]:
    return inspect.cleandoc(command.help or "").split("\n\n")


def _value_name(parameter: Any) -> str:
    last_name = max(parameter.opts, key=len).lstrip("-").replace("-", "_")
    name = str(parameter.metavar or last_name.upper())
    return (name[1:-1] if name.startswith("[") and name.endswith("]") else name).removesuffix("...")


def _usage(argument: Any) -> str:
    name = _value_name(argument) + "..." * (argument.nargs != 1)
    return name if argument.required else f"[{name}]"


def _options(parameters: Iterable[Any]) -> Rows:
    return [
        (
            ", ".join(sorted([*each.opts, *each.secondary_opts], key=len))
            + ("" if each.is_flag or each.count else f" {each.metavar or _value_name(each)}"),
            _about(each),
        )
        for each in parameters
        if not isinstance(each, TyperArgument) and not each.hidden
    ]


def _about(parameter: Any) -> str:
    words, default = [parameter.help or ""], parameter.default
    if choices := getattr(parameter.type_descriptor, "choices", None):
        words.append(f"One of: {', '.join(str(getattr(each, 'value', each)) for each in choices)}.")
    if parameter.multiple:
        words.append("May be repeated.")
    if parameter.envvar:
        words.append(f"Also from ${parameter.envvar}.")
    if not isinstance(default, bool) and default not in (None, "") and "Default" not in words[0]:
        words.append(f"Default: {default}.")
    return " ".join(words)


def _heading(text: str) -> str:
    return typer.style(f"{text}:", bold=True)


def _fill(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()),
        min(width(), _WIDEST),
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
    )


def _tables(sections: Mapping[str, Rows]) -> list[str]:
    """The texts of all sections begin in one column."""
    terms = [len(term) for rows in sections.values() for term, _ in rows if len(term) <= _WIDEST_TERM]
    column = max(terms, default=0) + 4
    margin = " " * (column if width() - column >= _NARROWEST_TEXT else 6)

    def entry(term: str, text: str) -> str:
        if len(term) + 4 > len(margin):
            return f"  {term}\n{_fill(text, margin, margin)}"
        return _fill(text, f"  {term}".ljust(len(margin)), margin) or f"  {term}"

    return [
        "\n".join([_heading(title), *(entry(*row) for row in rows)])
        for title, rows in sections.items()
        if rows
    ]
