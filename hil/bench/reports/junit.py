"""Results as JUnit XML: a test case for each scenario, with its expectations as the case's output."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.bench.scenarios.load import Scenario
from hil.bench.scenarios.results import COMPLETE, NOTHING_TESTED, Ending, Result, Verdict

# What every file that is written here has near its start.
SIGNATURE = '<testsuites name="hil"'

_TAGS = {Verdict.FAILED: "failure", Verdict.ERROR: "error", Verdict.SKIPPED: "skipped"}
# XML 1.0 has no way to write these, not even escaped.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(results: Sequence[Result], ending: Ending = COMPLETE) -> str:
    """What did not run is an error, since a CI server shows skipped cases as green."""
    cases = [*map(_result_case, results)]
    cases += (_error(_case(each), f"not run: {ending.reason}") for each in ending.not_run)
    if ending.tested_nothing(results):
        cases.append(
            _error(Element("testcase", classname="hil", name="something was tested"), NOTHING_TESTED)
        )
    return document(cases, sum(result.wall_s for result in results))


def document(cases: Sequence[Element], wall_s: float) -> str:
    """The whole file, round its `testcase` elements."""
    counts = {tag: str(sum(case.find(tag) is not None for case in cases)) for tag in _TAGS.values()}
    root = Element("testsuites", name="hil")
    suite = SubElement(
        root,
        "testsuite",
        name="hil",
        tests=str(len(cases)),
        failures=counts["failure"],
        errors=counts["error"],
        skipped=counts["skipped"],
        time=f"{wall_s:.3f}",
    )
    suite.extend(cases)
    indent(root)
    xml = _UNWRITABLE.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{xml}\n'


def _case(scenario: Scenario, wall_s: float = 0) -> Element:
    return Element(
        "testcase",
        classname=scenario.rig.name,
        name=scenario.name,
        file=str(scenario.path),
        time=f"{wall_s:.3f}",
    )


def _error(case: Element, message: str) -> Element:
    SubElement(case, "error", message=message).text = message
    return case


def _result_case(result: Result) -> Element:
    case = _case(result.scenario, result.wall_s)
    if tag := _TAGS.get(result.verdict):
        SubElement(case, tag, message=result.explanation.partition("\n")[0]).text = result.explanation
    SubElement(case, "system-out").text = "\n".join(result.log)
    return case
