"""The outcome of a suite of checks: as text, as JSON and as JUnit XML."""

import textwrap
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any, Literal
from xml.etree import ElementTree

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.errors import printable

VERSION = 1
Status = Literal["passed", "failed", "skipped"]
_MARKS = {"passed": "pass", "failed": "FAIL", "skipped": "skip"}


def stream_settings(scheme: Scheme, hardware: Hardware) -> dict[str, Any]:
    """The start of a report's heading."""
    settings = {"code": scheme.code.name, "noise": str(hardware.noise)}
    if scheme.circuit:
        settings["gate_noise"] = f"{hardware.gate_noise:g}"
    if hardware.readout:
        settings["readout"] = f"{hardware.readout:g}"
    return settings


@dataclass(frozen=True)
class Finding:
    """One check. `replay` is a command that shows a failure again."""

    name: str
    status: Status
    message: str
    figures: dict[str, Any] = field(default_factory=dict)
    replay: str | None = None
    seconds: float = 0.0

    @property
    def lines(self) -> list[str]:
        """Safe for a terminal and for XML, whatever the subject put into the message."""
        replay = [f"See it again: {self.replay}"] if self.replay else []
        return [printable(line) for line in (*self.message.splitlines(), *replay)] or [""]


@dataclass(frozen=True)
class CheckReport:
    """`settings` are those that would repeat the checks."""

    subject: str
    settings: dict[str, Any]
    findings: list[Finding]

    @property
    def failed(self) -> list[str]:
        return [finding.name for finding in self.findings if finding.status == "failed"]

    @property
    def passed(self) -> bool:
        return not self.failed

    def text(self, width: int = 100) -> str:
        settings = ", ".join(f"{key} {value}" for key, value in self.settings.items())
        lines = [printable(f"{self.subject}: {settings}"), ""]
        column = max(len(finding.name) for finding in self.findings)
        for finding in self.findings:
            label = f"{_MARKS[finding.status]}  {finding.name:{column}}  "
            # Later lines are tracebacks and commands, which must stay whole.
            first, *rest = finding.lines
            wrapped = textwrap.wrap(first, max(width - len(label), 30), break_long_words=False)
            lines.append(label + f"\n{' ' * len(label)}".join([*wrapped, *rest]))
        counts = Counter(finding.status for finding in self.findings)
        tally = ", ".join(f"{counts[status]} {status}" for status in _MARKS if counts[status])  # type: ignore[index]
        outcome = "PASSED" if self.passed else f"FAILED {', '.join(self.failed)}"
        return "\n".join([*lines, "", f"{outcome} ({tally})"])

    def json(self) -> dict[str, Any]:
        checks = [asdict(finding) for finding in self.findings]
        head = {"version": VERSION, "subject": self.subject, "passed": self.passed}
        return head | {"settings": self.settings, "checks": checks}

    def junit(self) -> bytes:
        counts = Counter(finding.status for finding in self.findings)
        subject, root = printable(self.subject), ElementTree.Element("testsuites")
        suite = ElementTree.SubElement(
            root,
            "testsuite",
            name=subject,
            tests=str(len(self.findings)),
            failures=str(counts["failed"]),
            errors="0",
            skipped=str(counts["skipped"]),
            time=f"{sum(finding.seconds for finding in self.findings):.3f}",
        )
        properties = ElementTree.SubElement(suite, "properties")
        for key, value in {"version": VERSION, **self.settings}.items():
            ElementTree.SubElement(properties, "property", name=key, value=printable(str(value)))
        for finding in self.findings:
            time = f"{finding.seconds:.3f}"
            case = ElementTree.SubElement(
                suite, "testcase", classname=subject, name=finding.name, time=time
            )
            tag = {"passed": "system-out", "failed": "failure", "skipped": "skipped"}
            detail = ElementTree.SubElement(case, tag[finding.status])
            detail.text = "\n".join(finding.lines)
            if finding.status != "passed":
                detail.set("message", finding.lines[0])
        ElementTree.indent(root)
        return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
