"""Reports as JUnit XML, for CI: a suite for each scenario, and a case for each expectation."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from backlight_gym.common.files import Source
from backlight_gym.common.version import VERSION
from backlight_gym.common.writing import written_whole
from backlight_gym.lab.scenarios.report import NOTHING_EXPECTED, Report


def write_junit(reports: Iterable[Report], path: Source) -> None:
    """Write reports as a JUnit XML file, which CI servers display as test results.

    Each scenario is a suite, and each expectation a case. A scenario that expects nothing shows as
    skipped.

    Args:
        reports: What `run_scenario` returned.
        path: The file to write.
    """
    root = Element("testsuites", name="backlight-gym")
    root.extend([_suite(report) for report in reports])
    _count(root)
    del root.attrib["skipped"]  # Jenkins's schema allows it on a suite alone
    indent(root)
    with written_whole(Path(path)) as partial:
        ElementTree(root).write(partial, encoding="utf-8", xml_declaration=True)


def _suite(report: Report) -> Element:
    suite = Element("testsuite", name=report.name, time=f"{report.elapsed:.3f}")
    properties = SubElement(suite, "properties")
    for name, value in {"version": VERSION, "board": report.board, "seed": report.seed}.items():
        SubElement(properties, "property", name=name, value=str(value))
    for n, verdict in enumerate(report.expectations, 1):
        # CI servers tell cases apart by name, and two expectations may read alike.
        name = f"{n}. {verdict.name or verdict.expected}"
        case = SubElement(suite, "testcase", classname=report.name, name=name)
        if not verdict.passed:
            failure = SubElement(case, "failure", message=str(verdict))
            failure.text = f"expected: {verdict.expected}\nactual: {verdict.actual}"
    if not report.expectations:
        case = SubElement(suite, "testcase", classname=report.name, name=report.name)
        SubElement(case, "skipped", message=NOTHING_EXPECTED)
    if report.warnings:
        SubElement(suite, "system-err").text = "\n".join(report.warnings)
    _count(suite)
    return suite


def _count(parent: Element) -> None:
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in tags.items():
        parent.set(attribute, str(len(parent.findall(f".//{tag}"))))
