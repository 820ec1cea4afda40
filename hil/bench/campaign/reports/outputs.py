"""The files that a campaign writes. They are checked before it runs, and each is tried afterwards."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from hil.bench.campaign.campaign import Campaign
from hil.bench.campaign.reports import export
from hil.bench.campaign.reports.baseline import NO_BASELINE, Baseline
from hil.bench.campaign.reports.html import SIGNATURE, report_html
from hil.bench.campaign.reports.junit import junit_xml
from hil.bench.campaign.reports.report import notable
from hil.bench.campaign.reports.results import Findings, Results
from hil.bench.suite import withdraw_report
from hil.errors import InputError
from hil.outfile import Outputs, check_outputs
from hil.textfile import noting_inputs


class CampaignOutputs:
    def __init__(
        self,
        report: Path | None,
        junit: Path | None,
        scenarios: Path | None,
        baseline: Path | None,
        update: bool,
    ) -> None:
        """Removes an earlier run's reports, which could be taken for this run's if it fails."""
        self._report, self._junit, self._scenarios = report, junit, scenarios
        self._started_s = time.monotonic()
        for path in filter(None, (report, junit)):
            withdraw_report(path, SIGNATURE)
        if update and baseline is None:
            raise InputError("--update-baseline", "no baseline is named", "Add --baseline FILE.")
        self._updated = baseline if update else None
        self.baseline = NO_BASELINE
        if baseline and not update:
            self.baseline = Baseline.read(baseline)
        elif baseline and os.path.lexists(baseline):
            # The one input that is meant to be replaced.
            with noting_inputs():
                self.baseline = Baseline.read(baseline)

    def check(self, campaign: Campaign) -> None:
        check_outputs([path for path in (self._report, self._junit, self._updated) if path])
        if self._scenarios:
            export.check_folder(self._scenarios, campaign.cells)

    def write(self, campaign: Campaign, findings: Findings) -> Iterator[str]:
        """Gives a line for the user about each file that it is not enough to have named."""
        results = Results(campaign, findings, self.baseline)
        with Outputs() as out:
            if self._updated and (results.not_run or campaign.unhealthy):
                yield f"{self._updated} is left as it was, since not every case ran."
            elif self._updated:
                self.baseline = self.baseline.updated(
                    {cell.name: findings[cell.name] for cell in results.cells}
                )
                out.write(self._updated, str(self.baseline))
                yield f"Cases newly accepted in {self._updated}: {results.failing}"
                results = Results(campaign, findings, self.baseline)
            if self._junit:
                out.write(self._junit, junit_xml(results, time.monotonic() - self._started_s))
            if self._report:
                out.write(self._report, report_html(results))
            if self._scenarios:
                chosen = [
                    each for each in results.cells if campaign.options.only or notable(findings[each.name])
                ]
                with out.attempt():
                    for cell in chosen:
                        export.write_scenario(self._scenarios, campaign, cell, findings[cell.name])
                    yield f"Scenarios written to {self._scenarios}: {len(chosen)}"
