"""A file of failing cases that a team has accepted, so that its CI fails only on new ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

from hil.bench.campaign.judging.kinds import Kind
from hil.bench.campaign.trial import Finding, Verdict
from hil.errors import InputError, suggest
from hil.textfile import read_text

_HEAD = "# hil campaign baseline, format 1"
_LIMIT_BYTES = 32 * 1024 * 1024
_FAILING = [each for each in Verdict if each.fails]


@dataclass(frozen=True)
class Entry:
    """One line: `CASE VERDICT [HAZARD...]  # reason`. The case may have wildcards."""

    pattern: str
    verdict: Verdict
    kinds: frozenset[Kind]

    def covers(self, finding: Finding) -> bool:
        """An accepted case fails again when its verdict changes, or when it gains a hazard."""
        return finding.verdict == self.verdict and {each.kind for each in finding.hazards} <= self.kinds

    def among(self, findings: Mapping[str, Finding]) -> list[str]:
        if {"*", "?", "["}.isdisjoint(self.pattern):
            return [self.pattern] if self.pattern in findings else []
        return [name for name in findings if fnmatchcase(name, self.pattern)]

    def accepted(self, findings: Mapping[str, Finding]) -> list[str]:
        return [name for name in self.among(findings) if self.covers(findings[name])]


@dataclass(frozen=True)
class Baseline:
    # Each line as it was written, with its entry unless it is a comment.
    lines: tuple[tuple[str, Entry | None], ...] = ((_HEAD, None),)

    @classmethod
    def read(cls, path: Path) -> Self:
        lines = read_text(path, _LIMIT_BYTES).splitlines()
        if not lines or lines[0].strip() != _HEAD:
            hint = f"A baseline begins with {_HEAD!r}. To make one, name a new file with --update-baseline."
            raise InputError(f"{path}: line 1", "is not that of a baseline that this version reads", hint)
        return cls(tuple((line, _parse(line, f"{path}: line {at}")) for at, line in enumerate(lines, 1)))

    def accepted(self, findings: Mapping[str, Finding]) -> frozenset[str]:
        return frozenset(name for _, entry in self.lines if entry for name in entry.accepted(findings))

    def stale(self, findings: Mapping[str, Finding]) -> list[Entry]:
        """The entries whose cases have run, and no longer fail as they say."""
        entries = (entry for _, entry in self.lines if entry and entry.among(findings))
        return [entry for entry in entries if not entry.accepted(findings)]

    def updated(self, findings: Mapping[str, Finding]) -> "Baseline":
        """It accepts all that fails now. Comments stay, and so do the lines of cases that have not run."""
        stale, accepted = set(self.stale(findings)), self.accepted(findings)
        lines, reasons = [], {}
        for line, entry in self.lines:
            if entry is None or entry not in stale:
                lines.append((line, entry))
            elif "#" in line:
                reasons[entry.pattern] = f"  #{line.partition('#')[2]}"
        for name, finding in findings.items():
            if finding.verdict.fails and name not in accepted:
                entry = Entry(name, finding.verdict, frozenset(each.kind for each in finding.hazards))
                lines.append(
                    (" ".join((name, entry.verdict, *sorted(entry.kinds))) + reasons.get(name, ""), entry)
                )
        return Baseline(tuple(lines))

    def __str__(self) -> str:
        return "".join(f"{line}\n" for line, _ in self.lines)


NO_BASELINE = Baseline()


def _parse(line: str, place: str) -> Entry | None:
    match line.partition("#")[0].split():
        case []:
            return None
        case [pattern, verdict, *kinds]:
            if verdict not in _FAILING:
                raise InputError(
                    place, f"{verdict!r} is no failing verdict", suggest(verdict, map(str, _FAILING))
                )
            for kind in (each for each in kinds if each not in list(Kind)):
                raise InputError(place, f"there is no hazard {kind!r}", suggest(kind, map(str, Kind)))
            return Entry(pattern, Verdict(verdict), frozenset(map(Kind, kinds)))
    raise InputError(place, "has no verdict", "Write CASE VERDICT HAZARD..., and # before a comment.")
