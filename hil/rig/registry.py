"""The table of controllers: the built-in ones, and those that installed packages add.

Each is named by text and imported at first use, so nothing here depends on a controller. Nothing may ask for
the table while it is being imported, since a plug-in may be the one that is importing it.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pkgutil import resolve_name
from typing import Any, Generic, NamedTuple, TypeVar

from hil.validation import Table

# In the order in which they step. Plug-ins follow, by name.
BUILT_IN = {
    "sequencer": "hil.control.sequencer.spec:SPEC",
    "regulator": "hil.control.regulator.spec:SPEC",
    "failover": "hil.control.failover.spec:SPEC",
}
ENTRY_POINTS = "hil.controllers"

RigT = TypeVar("RigT")


@dataclass(frozen=True, kw_only=True)
class Declaration(ABC, Generic[RigT]):
    """The half of a `ControllerSpec` that reading a rig file needs."""

    name: str
    """Its table in the rig file, its entry point, and the prefix of its trace columns."""
    tables: Mapping[str, type[Table]]
    """The schema of each of its tables. It runs on a rig that has the one called `name`."""
    outputs: Callable[[RigT], Collection[str]]
    """The outputs that it drives. No two controllers may share one."""
    check: Callable[[RigT], None] = lambda rig: None
    """Raises `InputError` for a mistake that only the rest of the rig shows."""
    defaults: Callable[[RigT], Mapping[str, Table]] = lambda rig: {}
    """Its tables with the defaults that follow from the circuit. It is called before `check`."""
    implied_outputs: tuple[str, ...] = ()
    """Dotted keys that name a lamp or an enable line, which a rig with no pins then need not list."""
    chopped: Callable[[RigT], Collection[str]] = lambda rig: ()
    """The outputs that it switches many times a second, whose moves are not narrated."""

    @property
    @abstractmethod
    def message_ids(self) -> Mapping[str, int]:
        """The CAN messages that it adds to the DBC, by name."""

    @abstractmethod
    def flaws(self) -> Iterator[str]:
        """Why it cannot be a plug-in, whatever else is installed."""

    @abstractmethod
    def claims(self) -> Iterator[str]:
        """All that no other controller may have too, in words."""

    @abstractmethod
    def install(self) -> None:
        """Called once it has been accepted as a plug-in."""


class Refusal(NamedTuple):
    cause: str
    fix: str


class Registry(NamedTuple):
    controllers: Mapping[str, Declaration[Any]]
    # The plug-ins that cannot be used, by their entry points' names. Only a rig that asks for one is refused.
    refused: Mapping[str, Refusal]

    @property
    def tables(self) -> dict[str, type[Table]]:
        return {key: schema for each in self.controllers.values() for key, schema in each.tables.items()}


@cache
def registry() -> Registry:
    controllers: dict[str, Declaration[Any]] = {name: resolve_name(path) for name, path in BUILT_IN.items()}
    plug_ins, refused = _load_plug_ins()
    owners = defaultdict(list)
    for each in controllers.values():
        for claim in each.claims():
            owners[claim].append(f"the built-in {each.name}")
    for point, each in plug_ins:
        for claim in each.claims():
            owners[claim].append(_described(point))
    for point, each in plug_ins:
        # Neither side of a clash wins, or a stored code would change its meaning with what is installed.
        if clash := next((claim for claim in each.claims() if len(owners[claim]) > 1), None):
            cause = f"{' and '.join(owners[clash])} both have {clash}"
            refused[point.name] = Refusal(cause, "Change it in a plug-in, or uninstall one.")
        else:
            each.install()
            controllers[each.name] = each
    return Registry(controllers, refused)


def _load_plug_ins() -> tuple[list[tuple[EntryPoint, Declaration[Any]]], dict[str, Refusal]]:
    """Those that are sound in themselves, and why each of the others is not."""
    sound, refused = [], {}
    for point in sorted(entry_points(group=ENTRY_POINTS), key=lambda each: (each.name, each.value)):
        try:
            loaded = point.load()
            flaws = list(_flaws(point, loaded))
        except (Exception, SystemExit) as error:
            flaws = [f"loading {point.value} raised {type(error).__name__}: {error}"]
        if flaws:
            cause = f"{_described(point)} cannot be used: {'; '.join(flaws)}"
            refused[point.name] = Refusal(cause, "Fix or upgrade that package.")
        else:
            sound.append((point, loaded))
    return sound, refused


def _flaws(point: EntryPoint, loaded: object) -> Iterator[str]:
    if not isinstance(loaded, Declaration):
        yield f"{point.value} is no hil.ControllerSpec"
    elif loaded.name != point.name:
        yield f"its entry point is called {point.name!r}, and its spec {loaded.name!r}"
    else:
        yield from loaded.flaws()


def _described(point: EntryPoint) -> str:
    return f"the plug-in {point.name}" + (f" (package {point.dist.name})" if point.dist else "")
