"""A check's results as JUnit XML: a suite for each study, a case for each result."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hcnml.checking.results import CheckReport
from hcnml.report.tables import StudyTables, study_tables, values_text

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _counted(element: Element) -> None:
    for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        element.set(attribute, str(sum(1 for _ in element.iter(tag))))


def _suite(study: StudyTables) -> Element:
    suite, report = Element("testsuite", name=study.name), study.report
    properties = SubElement(suite, "properties")
    for backend, version in report.versions.items():
        SubElement(properties, "property", name=backend, value=version)
    for result in study.results:
        case = SubElement(suite, "testcase", classname=f"{study.name}.{result.cell}", name=result.measure)
        if result.failures:
            failure = SubElement(case, "error" if result.kind == "run" else "failure", message=result.failures[0])
            failure.text = "\n".join([*result.failures, *study.disagreements()])
        elif not result.compared:
            SubElement(case, "skipped", message="compared with nothing")
        SubElement(case, "system-out").text = values_text(result)
    left_out = [(f"{e.run} on {e.backend}", e.reason) for e in report.not_run if e.study == study.name]
    for name, reason in [*left_out, *((f"{backend} backend", why) for backend, why in report.missing.items())]:
        SubElement(SubElement(suite, "testcase", classname=study.name, name=name), "skipped", message=reason)
    _counted(suite)
    return suite


def junit_text(report: CheckReport) -> str:
    root = Element("testsuites", name="hcnml check")
    root.extend([_suite(study) for study in study_tables(report)])
    _counted(root)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_IN_XML.sub(" ", tostring(root, encoding="unicode"))}\n'
