"""The command behind `make validate` and `make bench`."""

import os
import subprocess
import sys

from tests.support import ROOT

PARTS = {
    "__main__": "import parts\nfrom tests.figures import main\nmain(parts, at_once=2)",
    "good": "from tests.figures import Figure\nfigures = lambda _: [Figure('fine', '1', 'one', True)]",
    "missing": "from tests.figures import Figure\nfigures = lambda _: [Figure('poor', '2', 'one', False)]",
    "broken": "figures = lambda _: 1 / 0",
}


def test_a_miss_or_a_crash_fails_the_whole_and_the_other_parts_still_run(tmp_path):
    (tmp_path / "parts").mkdir()
    for name, code in PARTS.items():
        (tmp_path / "parts" / f"{name}.py").write_text(code)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "capture_output": True, "text": True}
    whole, one = (subprocess.run([sys.executable, "-m", "parts", *names], **options) for names in ([], ["good"]))
    assert (whole.returncode, one.returncode) == (1, 0)
    assert all(words in whole.stdout for words in ("| holds |", "| MISS |", "ZeroDivisionError", "1 of 3 parts pass"))
    assert sorted(whole.stderr.removeprefix("\nMissed: ").strip().split("; ")) == ["broken", "missing"]
