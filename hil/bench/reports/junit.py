"""Results as JUnit XML: a test case for each scenario, with its expectations as the case's output."""

import re
from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hil.bench.scenarios.results import Result, Verdict

_TAGS = {Verdict.FAILED: "failure", Verdict.ERROR: "error", Verdict.SKIPPED: "skipped"}
# XML 1.0 has no way to write these, not even escaped.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def junit_xml(results: Sequence[Result]) -> str:
    counts = Counter(result.verdict for result in results)
    root = Element("testsuites", name="hil")
    suite = SubElement(
        root,
        "testsuite",
        name="hil",
        tests=str(len(results)),
        failures=str(counts[Verdict.FAILED]),
        errors=str(counts[Verdict.ERROR]),
        skipped=str(counts[Verdict.SKIPPED]),
        time=f"{sum(result.wall_s for result in results):.3f}",
    )
    suite.extend(map(_case, results))
    indent(root)
    xml = _UNWRITABLE.sub("\ufffd", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{xml}\n'


def _case(result: Result) -> Element:
    scenario = result.scenario
    case = Element(
        "testcase",
        classname=scenario.rig.name,
        name=scenario.name,
        file=str(scenario.path),
        time=f"{result.wall_s:.3f}",
    )
    if tag := _TAGS.get(result.verdict):
        SubElement(case, tag, message=result.explanation.partition("\n")[0]).text = result.explanation
    SubElement(case, "system-out").text = "\n".join(result.log)
    return case
