"""The keys that every force's table has. Each kind of force derives its own table from these."""

from abc import abstractmethod

import numpy as np

from groundsim.scenario.table import Entry, Name


class ForceTable(Entry):
    """A force from a plug-in, on one spacecraft. The plug-in adds its own keys."""

    kind: str
    """The kind under which the plug-in registers it."""
    spacecraft: Name
    """The spacecraft that it acts on. An orbit that is read from an OEM has it in it already."""
    modelled: bool = True
    """The navigators of that spacecraft have it in their dynamics. With `false`, only the truth does."""

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """Return its numbers as a navigator is told them, in SI units."""

    def true_parameters(self, random: np.random.Generator) -> dict[str, float]:
        """Return its numbers in truth. They may differ from `parameters` by draws from `random`."""
        return self.parameters()
