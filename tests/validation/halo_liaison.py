"""`halo-liaison` on seeds 1 to 5, and its observability against that of two Keplerian orbits; simulated."""

import numpy as np

from groundsim.scenario.loading import load_scenario
from groundsim.studies.observability import observability
from tests.figures import Figure
from tests.validation._seeds import on_seeds, scores, span


def figures(folder):
    summaries = on_seeds("halo-liaison", folder)
    errors_m, sigmas_m, nees = (scores(summaries, key).T for key in ("position_rms_m", "position_sigma_m", "nees"))
    for k, name in enumerate(summaries[0]["navigators"]["nav"]["spacecraft"]):
        ours = f"{np.median(errors_m[k]):.3g} m (seeds {span(errors_m[k])}), sigma {np.median(sigmas_m[k]):.3g} m"
        yield Figure(f"`{name}`: median error", ours, "at most 25 m", np.median(errors_m[k]) <= 25)
        yield Figure(
            "its NEES", f"{np.median(nees[k]):.2g} (seeds {span(nees[k], 2)})", "at most 12", nees[k].max() <= 12
        )
    yield Figure("NIS", span([summary["navigators"]["nav"]["nis"] for summary in summaries], 2))
    for name, lacking in (("halo-liaison", 0), ("keplerian-liaison", 3)):
        found = observability(load_scenario(name))
        ours = f"rank {found['rank']} of {found['states']}, weakest {found['weakest'][0]['singular_value']:.0e}"
        ours += "; turning the pair: " + ", ".join(f"{turn['sigma_rad'] or np.inf:.1e}" for turn in found["turning"])
        yield Figure(
            f"Observability of `{name}`", f"{ours} rad", f"{lacking} unseen", found["states"] - found["rank"] == lacking
        )
