"""The released commit, taken from the history, to run against today's code."""

import functools
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support import ROOT

COMMIT = "e003bca"
HOME = Path(tempfile.gettempdir()) / f"navloop-released-{COMMIT}-{os.getuid()}"


@functools.cache
def released_tree():
    """Return a folder that holds the released commit, or None if the history is not there."""
    tree = HOME / "tree"
    HOME.mkdir(mode=0o700, exist_ok=True)
    if HOME.stat().st_uid != os.getuid():
        raise PermissionError(f"{HOME} belongs to another user")
    if (tree / "pyproject.toml").exists():
        return tree
    try:
        archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True, check=True).stdout
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None
    with tempfile.TemporaryDirectory(dir=HOME) as scratch:
        draft = Path(scratch, "tree")
        draft.mkdir()
        subprocess.run(["tar", "-x", "-C", draft], input=archive, check=True)
        try:
            draft.rename(tree)
        except OSError:  # Another test process may have got there first.
            if not (tree / "pyproject.toml").exists():
                raise
    return tree


def released_environment():
    """Return the environment in which `python -m ...` imports the released commit, from any working directory.

    Its kernels are cached apart from today's.
    """
    settings = {"PYTHONPATH": str(released_tree()), "PYTHONSAFEPATH": "1", "NAVLOOP_CACHE_DIR": str(HOME / "cache")}
    return {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | settings
