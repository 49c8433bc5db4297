"""See `groundsim.estimation.smoothing.solve`."""

from groundsim.estimation.smoothing.solve import smooth

__all__ = ["smooth"]
