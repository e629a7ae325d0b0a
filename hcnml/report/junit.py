"""A check's results as JUnit XML: a suite for each study, a case for each result."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hcnml.checking.results import CheckReport
from hcnml.report.tables import StudyTables, study_tables, undecided_text, values_text

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _add_counts(element: Element) -> None:
    """Set the attributes that say how many cases, failures, errors and skips an element holds."""
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        element.set(attribute, str(sum(1 for _ in element.iter(tag))))


def _suite(study: StudyTables) -> Element:
    report = study.report
    suite = Element("testsuite", name=study.name)
    properties = SubElement(suite, "properties")
    for backend, version in report.versions.items():
        SubElement(properties, "property", name=backend, value=version)
    for result in study.results:
        case = SubElement(suite, "testcase", classname=f"{study.name}.{result.cell}", name=result.measure)
        if result.failures:
            failure = SubElement(case, "error" if result.kind == "run" else "failure", message=result.failures[0])
            failure.text = "\n".join([*result.failures, *study.disagreements()])
        elif not result.compared:
            SubElement(case, "skipped", message="; ".join(undecided_text(result)) or "compared with nothing")
        SubElement(case, "system-out").text = values_text(result)
    left_out = [
        (f"{entry.run} on {entry.backend}", entry.reason) for entry in report.not_run if entry.study == study.name
    ]
    left_out += [(f"{backend} backend", why) for backend, why in report.missing.items()]
    for name, reason in left_out:
        case = SubElement(suite, "testcase", classname=study.name, name=name)
        SubElement(case, "skipped", message=reason)
    _add_counts(suite)
    return suite


def junit_text(report: CheckReport) -> str:
    """Write a check's results as JUnit XML."""
    root = Element("testsuites", name="hcnml check")
    root.extend([_suite(study) for study in study_tables(report)])
    _add_counts(root)
    indent(root)
    body = _NOT_IN_XML.sub(" ", tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{body}\n'
