"""The peak memory of `navloop smooth --points 1000`, on `lro` in a low-degree field with a point a minute."""

import subprocess
import sys

from tests.figures import Figure
from tests.tracked import track

_SMOOTH = """
import sys, groundsim
from groundsim.estimation.smoothing import figures, solve
from interfaces.process import peak_rss_mb
figures.figures(solve.smooth(groundsim.load(sys.argv[1]), points=1000))
print(peak_rss_mb())
"""


def figures(folder):
    runs = [track(folder / span, {"duration": span}) for span in ("2d", "16d")]
    short_mb, long_mb = (float(subprocess.check_output([sys.executable, "-c", _SMOOTH, run.folder])) for run in runs)
    words = f"{short_mb:.0f} and {long_mb:.0f} MB"
    yield Figure("Smoothing 2 days and 16 days", words, "within 5%", long_mb <= 1.05 * short_mb)
