"""What `make validate` and `make bench` share: each module's `figures()` yields rows, and a miss fails the command."""

import importlib
import pkgutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    ours: str
    target: str = ""
    holds: bool | None = None
    """None if it is only reported."""
    paper: str = ""


def print_part(package, name):
    """Print one module's figures as a Markdown table, and return the names of those that miss."""
    module, misses, started_s = importlib.import_module(f"{package.__name__}.{name}"), [], time.monotonic()
    print(f"\n## {name}\n\n{module.__doc__}\n\n| Figure | Ours | Paper | Target | |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for figure in module.figures(Path(folder)):
            verdict = "" if figure.holds is None else "holds" if figure.holds else "MISS"
            print(f"| {figure.name} | {figure.ours} | {figure.paper} | {figure.target} | {verdict} |", flush=True)
            misses += [figure.name] * (verdict == "MISS")
    print(f"\nThat took {time.monotonic() - started_s:.0f} s.", flush=True)
    return misses


def print_parts(package, names, at_once):
    """Give each part a process of its own, so that none feels another or stops it, and return those that fail."""

    def run(name):
        command = [sys.executable, "-m", package.__name__, name]
        return name, subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    failed, pool = [], ThreadPoolExecutor(at_once)
    try:
        for future in as_completed([pool.submit(run, name) for name in names]):
            name, ended = future.result()
            print(ended.stdout, end="", flush=True)
            failed += [name] * bool(ended.returncode)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\n{len(names) - len(failed)} of {len(names)} parts pass.")
    return failed


def main(package, at_once=1):
    """Run the modules of `package` that the command line names, or all."""
    available = [module.name for module in pkgutil.iter_modules(package.__path__) if not module.name.startswith("_")]
    if unknown := set(sys.argv[1:]) - set(available):
        sys.exit(f"no such part: {', '.join(unknown)}; choose from {', '.join(available)}")
    names = sys.argv[1:] or available
    misses = print_part(package, *names) if len(names) == 1 else print_parts(package, names, at_once)
    sys.exit(f"\nMissed: {'; '.join(misses)}" if misses else 0)
