"""Runs the manual's commands as a reader would, in a shell."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support import ROOT

NODE, LATENCY, FAULT = "Put your node in the loop", "Find your latency budget", "Demonstrate a fault and its recovery"


def section(page, heading):
    return (ROOT / "docs" / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def follow(text, folder, changes=None, source=ROOT):
    """Run a text's commands in `folder`, on the source tree `source`. `changes` replaces words in them."""
    script = "".join(blocks(text, "sh"))
    with socket.create_server(("127.0.0.1", 0)) as spare:
        script = script.replace("127.0.0.1:5570", f"127.0.0.1:{spare.getsockname()[1]}")
    for words, others in (changes or {}).items():
        assert words in script
        script = script.replace(words, others)
    if not (docs := Path(folder, "docs")).exists():
        docs.symlink_to(ROOT / "docs")
    python = shlex.quote(sys.executable)
    prelude = f'python() {{ {python} "$@"; }}\nnavloop() {{ {python} -m groundsim "$@"; }}\n'
    environment = os.environ | {"PYTHONPATH": str(source)}
    with (output := Path(folder, "output.txt")).open("w") as file:
        options = {"cwd": folder, "env": environment, "stdout": file, "stderr": file, "process_group": 0}
        shell = subprocess.Popen(["bash", "-ec", prelude + script], **options)
    try:
        assert shell.wait(timeout=1800) == 0, output.read_text()
    finally:
        with suppress(ProcessLookupError):  # a run in the background may outlive a failed command
            os.killpg(shell.pid, signal.SIGKILL)
        shell.wait()
    return output.read_text()


def unmet_rows(text, events):
    """Return the times in the table of faults whose two events do not follow, in order, within 25 minutes."""
    rows, unmet = re.findall(r"^\| (\d\d):(\d\d) \|.*\| `(\w+)` \| `(\w+)` \|$", text, re.MULTILINE), []
    assert rows
    for hours, minutes, noticed, over in rows:
        start_s = 3600 * int(hours) + 60 * int(minutes)
        following = (event["kind"] for event in events if start_s <= event["time_s"] < start_s + 1500)
        began = any((event["time_s"], event["kind"]) == (start_s, "fault_started") for event in events)
        if not (began and noticed in following and over in following):
            unmet.append(f"{hours}:{minutes}")
    return unmet
