import re
import shlex

import pytest
import typer

from groundsim.cli import app
from interfaces import bus, node
from interfaces.messages import PROTOCOL_VERSION
from tests.manual import blocks
from tests.reference import pages
from tests.support import ROOT


def test_the_message_and_key_tables_equal_the_code():
    for path, text in pages():
        assert path.read_text() == text, f"{path.name} is out of date; run `make docs`"


def test_the_interface_document_gives_the_limits_of_the_code():
    text = (ROOT / "docs/icd.md").read_text()
    limits = [
        f"{bus.QUEUE_PACKETS:,} packets",
        f"{node.INBOX_PACKETS} packets",
        f"{node.SENSOR_PACKET_BYTES >> 10} KiB",
    ]
    for words in (f"protocol version {PROTOCOL_VERSION}", f"{bus.SPACECRAFT_BUS_LIMIT_BYTES >> 20} MiB", *limits):
        assert words in text


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/guide.md",
        "docs/pages.md",
        "docs/campaigns.md",
        "docs/checking.md",
        "docs/log.md",
        "docs/sensors.md",
        "docs/devices.md",
        "docs/flight-library.md",
    ],
)
def test_the_commands_shown_have_only_options_that_exist(page):
    lines = "".join(blocks((ROOT / page).read_text(), "sh")).replace("\\\n", "").splitlines()
    shown = [shlex.split(line, comments=True) for line in lines if line.startswith("navloop ")]
    assert shown
    for _, name, *arguments in shown:
        typer.main.get_command(app).commands[name].make_context(name, arguments)
