"""The errors that a user can mend. The command line prints each as one message, with exit code 2."""

from collections.abc import Iterable
from difflib import get_close_matches


class HilError(Exception):
    """What is wrong, where, and how to mend it."""

    def __init__(self, place: str, cause: str, mend: str) -> None:
        super().__init__(place, cause, mend)
        self.place = place
        self.cause = cause
        self.mend = mend

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.mend}"


class InputError(HilError):
    """A mistake in a file or an argument."""

    def within(self, source: object) -> "InputError":
        """The same mistake, placed in the file that holds it."""
        return InputError(f"{source}: {self.place}", self.cause, self.mend)


class HardwareError(HilError):
    """A device, a bus or a daemon that is missing or does not answer."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The mend for a name that is not among `known`."""
    by_folded = {each.casefold(): each for each in known}
    if near := get_close_matches(name.casefold(), by_folded, n=3):
        return f"Did you mean {' or '.join(repr(by_folded[each]) for each in near)}?"
    if not by_folded:
        return "There is none to choose from."
    return f"Choose from: {', '.join(by_folded.values())}."
