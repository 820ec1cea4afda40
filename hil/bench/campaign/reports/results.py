"""A campaign's findings as a whole: whether it passed, why not, and how well each part is covered."""

import json
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.cells import Cell
from hil.bench.campaign.reports.baseline import NO_BASELINE, Baseline
from hil.bench.campaign.reports.causes import find_causes
from hil.bench.campaign.trial import Finding, Named, Verdict
from hil.validation import flatten

Findings = Mapping[str, Finding]


@dataclass(frozen=True)
class Coverage:
    """Of one part's single faults, as a row of an FMEA has it."""

    part: str
    cases: int
    harmless: int
    # Of the others: those that were reported, and of those the ones with harm all the same.
    reported: int
    unprevented: int
    failing: int
    named: dict[Named, int]
    slowest_report_s: float | None

    @property
    def share(self) -> float | None:
        """Of the cases that had any effect, the share that was reported and does not fail."""
        return self.reported / (self.cases - self.harmless) if self.cases > self.harmless else None


class Results:
    def __init__(self, campaign: Campaign, findings: Findings, baseline: Baseline = NO_BASELINE) -> None:
        """`findings` lacks the cases that an interrupted campaign did not finish."""
        self.campaign, self.findings = campaign, findings
        self.cells = [cell for cell in campaign.cells if cell.name in findings]
        self.not_run = [cell for cell in campaign.cells if cell.name not in findings]
        self.accepted, self.stale = baseline.accepted(findings), baseline.stale(findings)
        self.causes = find_causes(campaign.rig, self.cells, findings, self.accepted)
        self.cause_of = {cell.name: cause for cause in self.causes for cell in cause.cells}
        self.failing = sum(cause.new for cause in self.causes)
        self.passed = not (campaign.unhealthy or self.not_run or self.failing)
        counts = Counter(each.verdict for each in findings.values())
        self.counts = {verdict: counts[verdict] for verdict in Verdict}

    @property
    def tally(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.counts.items() if count)
        accepted = f" ({len(self.accepted)} accepted by the baseline)" if self.accepted else ""
        return f"{counted(len(self.cells), 'case')}{': ' * bool(counts)}{counts}{accepted}"

    @property
    def interruption(self) -> str:
        """Empty if every case ran."""
        if not self.not_run:
            return ""
        return f"Interrupted: {len(self.not_run)} of {counted(len(self.campaign.cells), 'case')} did not run."

    def coverage(self) -> list[Coverage]:
        by_part = defaultdict(list)
        for cell in self.cells:
            if len(cell.faults) == 1 and not cell.events:
                by_part[cell.faults[0].injection.part].append(self.findings[cell.name])
        return [coverage_of(part, findings) for part, findings in by_part.items()]

    def command(self, cell: Cell | None = None) -> str:
        """What repeats one case, or the healthy run, from the present folder."""
        options = self.campaign.options
        words = ["hil", "campaign", from_here(options.rig)]
        for key, value in flatten(options.settings):
            words += ("--set", f"{key}={json.dumps(value, default=str)}")
        words += ("--firmware", from_here(options.firmware)) if options.firmware else ()
        words += ("--seed", str(options.seed)) if options.seed else ()
        words += ["--fine"] * options.fine
        if cell and cell.twin_set:
            words += ("--sweeps", str(options.sweeps), "--tolerance", str(options.tolerance))
        return shlex.join([*words, *(("--only", cell.name) if cell else ())])


def coverage_of(part: str, findings: Iterable[Finding]) -> Coverage:
    findings = list(findings)
    verdicts = Counter(each.verdict for each in findings)
    reported = [each for each in findings if each.verdict in (Verdict.DETECTED, Verdict.UNPREVENTED)]
    named = Counter(each.named for each in reported)
    return Coverage(
        part=part,
        cases=len(findings),
        harmless=verdicts[Verdict.HARMLESS],
        reported=len(reported),
        unprevented=verdicts[Verdict.UNPREVENTED],
        failing=sum(each.verdict.fails for each in findings),
        named={each: named[each] for each in Named},
        slowest_report_s=max((min(each.reported.values()) for each in reported), default=None),
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def from_here(text: str) -> str:
    here = Path.cwd()
    return text if here == here.parent else text.replace(f"{here}/", "./")
