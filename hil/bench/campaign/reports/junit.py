"""A campaign as JUnit XML: a test case for each of its cases."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement

from hil.bench.campaign.cells import Cell
from hil.bench.campaign.reports.results import Results
from hil.bench.campaign.trial import Verdict
from hil.bench.reports.junit import document


def junit_xml(results: Results, wall_s: float = 0) -> str:
    """What did not run is an error, since a CI server shows skipped cases as green."""
    return document(list(_cases(results)), wall_s)


def _cases(results: Results) -> Iterator[Element]:
    rig = results.campaign.rig.name
    for mode, failures in results.campaign.unhealthy.items():
        case = Element("testcase", classname=f"{rig}.{mode}", name=f"{mode}/healthy")
        SubElement(case, "failure", message=failures[0]).text = "\n".join((*failures, results.command()))
        yield case
    for cell in results.campaign.cells:
        case = Element("testcase", classname=f"{rig}.{cell.cycle.mode}", name=cell.name)
        if cell.name in results.findings:
            _fill(case, cell, results)
        else:
            SubElement(case, "error", message="not run: interrupted").text = results.interruption
        yield case


def _fill(case: Element, cell: Cell, results: Results) -> None:
    finding = results.findings[cell.name]
    if cell.name in results.accepted:
        SubElement(case, "skipped", message=f"accepted by the baseline as {finding.verdict}")
    elif finding.verdict.fails:
        cause = results.cause_of[cell.name]
        kind = "error" if finding.verdict == Verdict.BROKE_OFF else "failure"
        failure = SubElement(case, kind, message=cause.title, type=finding.verdict)
        failure.text = f"{finding}\n{cause.hint}\n{results.command(cell)}"
    SubElement(case, "system-out").text = f"{finding.verdict}: {finding}"
