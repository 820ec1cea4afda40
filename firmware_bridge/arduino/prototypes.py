"""Declares a sketch's functions before they are first used, as the Arduino IDE does.

It filters the preprocessor's output, in which comments, macros and #if are already dealt with. It adds no
line, so the compiler's messages keep pointing into the sketch.
"""

import re
import sys
from collections.abc import Iterator
from typing import NamedTuple

SKETCH_SUFFIXES = (".ino", ".pde")
TOKEN = re.compile(
    r"""^\#\ \d+\ "(?P<file>(?:\\.|[^"\\])*)".*$
      | ^\#.*$
      | (?:u8|[uUL])?R"(?P<fence>[^(\s]*)\((?s:.*?)\)(?P=fence)"
      | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*'
      | \d[\w.']* | \w+ | :: | -> | && | \.\.\. | >> | \S""",
    re.MULTILINE | re.VERBOSE,
)
DEPTHS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
# Words before a bracket that are not a function's name.
SPECIFIERS = {"__attribute__", "decltype", "alignas", "noexcept", "throw"}


class Declaration(NamedTuple):
    """One at the sketch's top level."""

    offset: int
    tokens: list[str]
    # Where its braces open, if it has any.
    body: int | None

    @property
    def head(self) -> list[str]:
        return self.tokens[: self.body]

    @property
    def function(self) -> str | None:
        """The name of the function that it declares or defines, with its class if it has one."""
        depth, head = 0, self.head
        for at, token in enumerate(head):
            if depth == 0 and token == "operator":
                return token
            if depth == 0 and token == "=" and head[0] != "template":
                return None
            if depth == 0 and token == "(" and at and head[at - 1] not in SPECIFIERS:
                return "".join(head[at - 3 : at]) if "::" in head[at - 3 : at - 1][-1:] else head[at - 1]
            depth += DEPTHS.get(token, 0)
        return None

    def uses(self, name: str) -> bool:
        if self.function == name and self.body is None:
            return False
        pairs = zip(["", *self.tokens], self.tokens, strict=False)
        return any(token == name and before not in (".", "->") for before, token in pairs)


def sketch_tokens(text: str) -> Iterator[re.Match[str]]:
    in_sketch = False
    for match in TOKEN.finditer(text):
        if match["file"] is not None:
            in_sketch = match["file"].endswith(SKETCH_SUFFIXES)
        elif in_sketch and not match[0].startswith("#"):
            yield match


def declarations(text: str) -> Iterator[Declaration]:
    depth, current = 0, None
    for match in sketch_tokens(text):
        token = match[0]
        current = current or Declaration(match.start(), [], None)
        if token == "{" and depth == 0 and current.body is None:
            current = current._replace(body=len(current.tokens))
        current.tokens.append(token)
        depth += DEPTHS.get(token, 0)
        is_block = token == "}" and depth == 0 and (current.function or is_scope(current.head))
        if is_block or (token == ";" and depth == 0):
            yield current
            current = None


def is_scope(head: list[str]) -> bool:
    return "namespace" in head or head == ["extern", '"C"']


def with_prototypes(text: str) -> str:
    found = list(declarations(text))
    additions = []
    for position, each in enumerate(found):
        name = each.function if each.body else None
        # A default argument may be given only once, so such a function gets no prototype in the IDE either.
        if not name or not name.isidentifier() or name == "operator" or "=" in each.head:
            continue
        if first_use := next((other for other in found[:position] if other.uses(name)), None):
            additions.append((first_use.offset, " ".join(each.head) + "; "))
    for offset, prototype in sorted(additions, reverse=True):
        text = text[:offset] + prototype + text[offset:]
    return text


if __name__ == "__main__":
    # Latin-1 passes every byte through, whatever the sketch's encoding.
    sys.stdout.buffer.write(with_prototypes(sys.stdin.buffer.read().decode("latin-1")).encode("latin-1"))
