"""The report's time against the length of a `lunar-pair` run, and the report of `gravity-recovery`'s month."""

import time

import numpy as np

import groundsim
from groundsim.display.charts import unpacked
from tests.browser import figures_in
from tests.figures import Figure

HOURS = 6, 12, 24, 48


def report_s(run):
    started_s = time.process_time()
    groundsim.report(run)
    return time.process_time() - started_s


def figures(folder):
    runs = [groundsim.run("lunar-pair", out=folder / str(h), mode="inline", duration=f"{h}h") for h in HOURS]
    times_s = np.min([[report_s(run) for run in runs] for _ in range(3)], axis=0)
    for hours, run, time_s in zip(HOURS, runs, times_s, strict=True):
        yield Figure(f"The report of {hours} hours", f"{time_s:.2f} s, {time_s / run.summary['wall_s']:.0%} of the run")
    growth = np.polyfit(np.log(HOURS), np.log(times_s), 1)[0]
    yield Figure("Its growth with the run", f"power {growth:.2f}", "linear: at most 1.15", growth <= 1.15)

    month = groundsim.run("gravity-recovery", out=folder / "month", mode="inline", duration="30d")
    size_mb = (path := groundsim.report(month)).stat().st_size / 1e6
    yield Figure("The report of 30 days", f"{size_mb:.1f} MB", "under 15 MB", size_mb < 15)
    drawn_m = unpacked(figures_in(path)["a by nav-a: along-track"]["data"][1]["y"])
    errors_m = month.navigators["nav-a"].spacecraft["a"].error_rtn_m[:, 1]
    share = np.ptp(drawn_m) / np.ptp(errors_m)
    ours = f"{share:.6f}, in {len(drawn_m):,} points for {len(errors_m):,}"
    yield Figure("Its along-track error from peak to peak, over the run's", ours, "1", abs(share - 1) < 1e-6)
