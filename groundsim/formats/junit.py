"""A verdict as JUnit XML, which CI services show as a list of tests."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from groundsim.errors import InputError

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OPENING_BYTES = 4096


def junit_xml(title: str, verdict: dict[str, Any]) -> bytes:
    """Return one suite, with a test for each finding. One that was not judged is a skipped test."""
    findings = verdict["findings"]
    failures, skipped = (sum(finding["passed"] is state for finding in findings) for state in (False, None))
    counts = {"tests": str(len(findings)), "failures": str(failures), "errors": "0", "skipped": str(skipped)}
    root = ElementTree.Element("testsuites", counts, name="navloop")
    suite = ElementTree.SubElement(root, "testsuite", counts, name=_text(title))
    for finding in findings:
        case = ElementTree.SubElement(suite, "testcase", classname=_text(f"navloop.{title}"), name=finding["name"])
        words = _text(f"{finding['headline']}. {finding['reason']}")
        if finding["passed"]:
            ElementTree.SubElement(case, "system-out").text = words
        else:
            tag = "skipped" if finding["passed"] is None else "failure"
            ElementTree.SubElement(case, tag, message=words).text = words
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def write_junit(path: Path, title: str, verdict: dict[str, Any]) -> None:
    """Only an empty file or an earlier JUnit file is replaced."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                opening = file.read(_OPENING_BYTES)
            if opening and not (opening.lstrip().startswith(b"<") and b"<testsuite" in opening):
                raise InputError(f"--junit {path}: it exists and is not a JUnit file; name another")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(junit_xml(title, verdict))
    except OSError as error:
        raise InputError(f"--junit {path}: cannot write it: {error.strerror}") from None


def _text(text: str) -> str:
    """XML cannot hold most control characters, even escaped."""
    return _NOT_XML.sub("?", text)
