"""A run's folder."""

import fcntl
import hashlib
import itertools
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from groundsim.errors import InputError
from groundsim.scenario.loading import Overrides, load_scenario, scenario_text
from groundsim.scenario.schema import Scenario


def file_name(name: str) -> str:
    """Return a user's name in a form that is one harmless part of a path, and differs for different names."""
    plain = quote(name, safe="").replace(".", "%2E")
    return plain if len(plain) <= 128 else plain[:100] + hashlib.sha256(name.encode()).hexdigest()[:16]


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.scenario_file, self.log = self.path / "scenario.toml", self.path / "log.mcap"
        self.summary, self.resume_file = self.path / "summary.json", self.path / "resume.ckpt"
        self.address_file, self.live_file = self.path / "address.txt", self.path / "live.txt"
        self.report = self.path / "report.html"

    @classmethod
    def create(cls, out: str | Path | None, scenario: Scenario) -> "RunFolder":
        """Make the folder and write the scenario into it. By default it is a new one under `runs`."""
        try:
            folder = cls(out or _fresh_folder(scenario.name))
            folder.path.mkdir(parents=True, exist_ok=True)
            if any(folder.path.iterdir()):
                raise FileExistsError
            text = scenario_text(folder._with_own_plugins(scenario))
            with folder.scenario_file.open("x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            raise InputError(f"--out {out}: it is in use, and a run never overwrites; name a new folder") from None
        except OSError as error:
            raise InputError(f"--out {out or 'runs'}: cannot write there: {error.strerror}") from None
        return folder

    def read_scenario(self, overrides: Overrides = (), needs_log: bool = True) -> Scenario:
        """A run that was killed as it began has no log yet."""
        for needed in (
            self.scenario_file,
            self.log if needs_log or not self.resume_file.exists() else self.resume_file,
        ):
            if not needed.is_file():
                raise InputError(f"{self.path}: it is not a run's folder, since it has no {needed.name}")
        return load_scenario(self.scenario_file.absolute(), overrides)

    def _with_own_plugins(self, scenario: Scenario) -> Scenario:
        """Copy the plug-in files here, so that the folder opens wherever it goes and whatever becomes of them."""
        names = list(scenario.plugins or ())
        for number, name in enumerate(names):
            if name.endswith(".py"):
                names[number] = f"plugins/{number}/{Path(name).name}"
                (copy := self.path / names[number]).parent.mkdir(parents=True)
                shutil.copyfile(name, copy)
        return scenario.model_copy(update={"plugins": names or None})

    def of_node(self, name: str) -> Path:
        return self.path / "nodes" / file_name(name)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second command from writing here."""
        with self.scenario_file.open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{self.path}: this run is still going") from None
            yield


def _fresh_folder(name: str) -> Path:
    stem = f"{file_name(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for path in (Path("runs", f"{stem}-{count}" if count else stem) for count in itertools.count()):
        path.parent.mkdir(exist_ok=True)
        try:
            path.mkdir()
        except FileExistsError:
            continue
        return path
    raise AssertionError
