import re

import pytest

from interfaces import bus, node
from interfaces.messages import PROTOCOL_VERSION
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
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
