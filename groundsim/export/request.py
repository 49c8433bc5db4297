"""What the exporters share."""

import time
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from groundsim.formats.ccsds_writer import Heading
from groundsim.formats.dates import dates_of, instant_of
from groundsim.formats.timescales import parse_epoch
from groundsim.records.folder import file_name
from groundsim.records.results import Run

Files: TypeAlias = dict[str, Iterable[str] | bytes]
"""Lines or bytes, by path from the export's folder."""
TRUTH = "truth"


class Request(NamedTuple):
    run: Run
    frame: str
    scale: str
    is_xml: bool
    two_way: str = "half"
    band: str = "X"
    is_for_gmat: bool = False

    @property
    def origin(self) -> int:
        return instant_of(parse_epoch(self.run.scenario.epoch))

    def dates(self, times_ns: ArrayLike) -> list[str]:
        return dates_of(np.asarray(times_ns, np.int64) + self.origin, self.scale)

    def heading(self, *comments: str) -> Heading:
        """The date is the log's, so that a second export gives the same files."""
        created, scenario = time.gmtime(self.run.log.stat().st_mtime), self.run.scenario
        about = f"From a navloop run of {scenario.name} with seed {scenario.seed}, on {scenario.data_origin} data"
        return Heading(time.strftime("%Y-%m-%dT%H:%M:%S", created), [about, *comments], self.is_xml)

    def suffix(self, kind: str) -> str:
        return f".{kind}.xml" if self.is_xml else f".{kind}"


def navigator_folder(name: str) -> str:
    return "%74ruth" if name == TRUTH else file_name(name)
