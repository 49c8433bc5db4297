"""What `make validate` and `make bench` share: each module's `figures()` yields rows, and a miss fails the command."""

import importlib
import pkgutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    ours: str
    target: str = ""
    holds: bool | None = None
    """None if it is only reported."""
    paper: str = ""


def main(package):
    """Run the modules of `package` that the command line names, or all, and print a Markdown table for each."""
    available = [module.name for module in pkgutil.iter_modules(package.__path__) if not module.name.startswith("_")]
    if unknown := set(sys.argv[1:]) - set(available):
        sys.exit(f"no such part: {', '.join(unknown)}; choose from {', '.join(available)}")
    misses = []
    for name in sys.argv[1:] or available:
        module = importlib.import_module(f"{package.__name__}.{name}")
        print(
            f"\n## {name}\n\n{module.__doc__}\n\n| Figure | Ours | Paper | Target | |\n| --- | --- | --- | --- | --- |"
        )
        with tempfile.TemporaryDirectory() as folder:
            for figure in module.figures(Path(folder)):
                verdict = "" if figure.holds is None else "holds" if figure.holds else "MISS"
                print(f"| {figure.name} | {figure.ours} | {figure.paper} | {figure.target} | {verdict} |", flush=True)
                misses += [figure.name] * (verdict == "MISS")
    sys.exit(f"\nMissed: {'; '.join(misses)}" if misses else 0)
