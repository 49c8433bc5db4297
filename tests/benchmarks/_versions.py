"""Today's code and release 0.1, each in a process of its own, so that they can be timed in turn."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.released import released_environment, released_tree
from tests.support import ROOT


@contextmanager
def version(is_released, **settings):
    """Yield a function that calls one of `_either.py`'s there."""
    assert released_tree(), "this benchmark needs the repository's history"
    environment = released_environment() if is_released else os.environ | {"PYTHONPATH": str(ROOT)}
    command, pipe = [sys.executable, "-P", Path(__file__).with_name("_either.py")], subprocess.PIPE
    with subprocess.Popen(command, env=environment | settings, stdin=pipe, stdout=pipe, text=True) as process:

        def call(*request):
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call
