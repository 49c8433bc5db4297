"""How a caller follows a run or a campaign."""

import warnings
from pathlib import Path

from groundsim.scenario.schema import Scenario


class Observer:
    """Told how a run is going. This one is silent but for warnings."""

    def tell(self, news: str) -> None:
        """Something that the user may be waiting to know."""

    def warn(self, warning: str) -> None:
        warnings.warn(warning, RuntimeWarning, stacklevel=2)

    def open(self, folder: Path) -> None:
        """The run has its folder and its log, and the nodes are about to start."""

    def begin(self, scenario: Scenario, folder: Path) -> None:
        """The nodes are ready, and the frames start."""

    def frame(self, frame: int) -> None:
        """A frame has been opened. This is called inside the frame, so it must be quick."""

    def cases(self, done: int, total: int) -> None:
        """A campaign has got this far."""
