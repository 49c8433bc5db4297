"""Simulated; medians of seeds 1 to 5 over the last tenth of a month, for the worse spacecraft. Errors are per axis."""

import numpy as np

import groundsim
from groundsim.records.histories import messages_of
from groundsim.scenario.loading import load_scenario
from groundsim.studies.observability import observability
from interfaces.messages import OK, Bearing
from tests.figures import Figure
from tests.studies import TILTED, observability_about_estimates, psiaki_case, psiaki_changes
from tests.validation._seeds import on_seeds, scores, span

EDGE_ON_PASS = {"passes.closing": {"start": "664h", "length": "2h"}}
CASES = (  # the first spacecraft's changes, whether mu is estimated, and whether the paper finds it observable
    ("One altitude history, one plane", {"periapsis_argument_deg": 8}, False, False),
    ("The same, in planes where they meet", {"inclination_deg": 80}, False, False),
    ("The same, in planes where they do not", TILTED, False, True),
    ("The same, with mu", TILTED, True, False),
    ("A lag of 156 s in one plane, with mu", {"lead": "156s"}, True, True),
)


def with_extras(run):
    """Return the summary, with the camera's outage share and the mean radial error in the scored window."""
    statuses = [sample.status for _, sample in messages_of(run.log, Bearing)]
    radial_m = run.navigators["nav-a"].spacecraft["a"].error_rtn_m[-len(statuses) // 10 :, 0]
    return run.summary | {"outage": 1.0 - statuses.count(OK) / len(statuses), "altitude_m": radial_m.mean()}


def worse(summaries, key):
    return np.median(scores(summaries, key), axis=0).max()


def worse_rtn(summaries):
    return np.median(scores(summaries, "position_rms_rtn_m"), axis=0).max(axis=0)


def gravity(summaries, key):
    return np.array([summary["navigators"]["nav-a"]["gravity"][key] for summary in summaries])


def position(summaries):
    nis = np.median([summary["navigators"]["nav-a"]["nis"] for summary in summaries])
    error_m = worse(summaries, "position_rms_m") / np.sqrt(3)
    return error_m, f"{error_m:.3g} m, NEES {worse(summaries, 'nees'):.1f}, NIS {nis:.2f}"


def field(summaries):
    prior, final = (np.median(gravity(summaries, key)) for key in ("prior_rms_mps2", "final_rms_mps2"))
    return final, f"{prior:.1e} to {final:.1e} m/s²"


def coefficients(summaries):
    each = gravity(summaries, "coefficient_nees")
    ours, holds = f"{np.median(each):.2f} (seeds: {span(each, 2)})", 0.5 <= np.median(each) <= 1.5
    return Figure("a coefficient's mean squared error, in its exported sigmas", ours, "0.5 to 1.5", holds)


def mu(summaries, limit_ppm):
    errors, sigmas = np.abs(gravity(summaries, "mu_error_ppm")), gravity(summaries, "mu_sigma_ppm")
    ours = f"{np.median(errors):.2g} ppm (seeds: {span(errors, 2)}), sigma {np.median(sigmas):.2g}"
    return (
        ours,
        f"at most {limit_ppm} ppm, within 3 sigma",
        np.median(errors) <= limit_ppm and (errors < 3 * sigmas).all(),
    )


def recovery(folder):
    runs = on_seeds("gravity-recovery", folder, extract=with_extras)
    (error_m, ours), speed_mps = position(runs), worse(runs, "velocity_rms_mps") / np.sqrt(3)
    holds = error_m <= 4.5 and worse(runs, "nees") <= 12
    yield Figure("`gravity-recovery`: position", ours, "at most 4.5 m, NEES 12", holds, "3 to 3.5 m")
    yield Figure("velocity", f"{speed_mps:.4f} m/s", "at most 0.004", speed_mps <= 0.004, "0.003")
    yield Figure("gravity", field(runs)[1], "at most 3e-7", field(runs)[0] <= 3e-7, "4.2e-5 to 2.7e-7")
    yield coefficients(runs)
    yield Figure("the same, in the filter's own sigmas", f"{np.median(gravity(runs, 'formal_coefficient_nees')):.1f}")
    yield Figure("the camera's outage", f"{np.median([run['outage'] for run in runs]):.0%}", paper="28%")


def full_recovery(folder):
    runs = on_seeds("gravity-recovery-full", folder)
    (error_m, ours), each_m = position(runs), scores(runs, "position_rms_m").max(axis=1) / np.sqrt(3)
    holds = error_m <= 1.6 and worse(runs, "nees") <= 12
    yield Figure("`gravity-recovery-full`: position", ours, "at most 1.6 m, NEES 12", holds)
    sigma_m = worse(runs, "position_sigma_m") / np.sqrt(3)
    yield Figure("its seeds", f"{span(each_m)} m, NEES {span(scores(runs, 'nees'), 2)}; sigma {sigma_m:.3g} m")
    yield Figure("radial, along, across", ", ".join(f"{m:.2g}" for m in worse_rtn(runs)) + " m")
    yield Figure("gravity", field(runs)[1])
    yield coefficients(runs)


def batch_sigma_of_mu(folder):
    def mu_ppm(result):
        sigma = result["sigmas"]["gravity.mu_share"]
        return f"rank {result['rank']} of {result['states']}; " + (f"{1e6 * sigma:.3g} ppm" if sigma else "unseen")

    def about_estimates(name, changes=()):
        run = groundsim.run(name, out=folder / f"about-{name}", mode="inline", overrides=changes)
        return mu_ppm(observability_about_estimates(run))

    month = observability(load_scenario("gravity-recovery-mu"))
    yield Figure("The month, and its batch sigma of mu", mu_ppm(month), "full rank", month["rank"] == 188, "13.5 ppm")
    for name in ("gravity-recovery", "gravity-recovery-psiaki"):
        yield Figure(f"The same about the estimates of `{name}`, seed 1", about_estimates(name), paper="13.5 ppm")
    ours = about_estimates("lunar-pair", psiaki_changes(TILTED))
    yield Figure("The case that mu makes unobservable, about the estimates", ours, paper="not observable")


def wrong_mu(folder):
    runs = on_seeds("gravity-recovery-mu", folder, extract=with_extras)
    (error_m, ours), left_ppm = position(runs), np.median(gravity(runs, "mu_error_ppm"))
    yield Figure("`gravity-recovery-mu`: position", ours, "10 to 30 m", 10 <= error_m <= 30, "17 m")
    ours = f"{left_ppm:.0f} ppm, sigma {np.median(gravity(runs, 'mu_sigma_ppm')):.0f}"
    yield Figure("the error left in mu", ours, paper="46 ppm")
    bias_m, explained_m = np.median([run["altitude_m"] for run in runs]), 1.887 * left_ppm / 3
    ours = f"{bias_m:.1f} m, where a third of that share of the radius is {explained_m:.1f}"
    yield Figure("the altitude bias", ours, "within 10% of that", abs(bias_m / explained_m - 1) < 0.1, "29 m")
    yield Figure("`gravity-recovery-doppler`: mu", *mu(on_seeds("gravity-recovery-doppler", folder), 5), "0.2 ppm")
    runs = on_seeds("gravity-recovery-doppler", folder / "edge-on", EDGE_ON_PASS)
    yield Figure("with one orbit of Doppler, seen edge on", *mu(runs, 0.2))
    yield Figure("and its gravity", field(runs)[1], paper="to 3.2e-7")


def figures(folder):
    for name, change, with_mu, is_observable in CASES:
        result, paper = psiaki_case(change, with_mu), "observable" if is_observable else "not observable"
        agrees = (result["rank"] == result["states"]) == is_observable
        yield Figure(name, f"rank {result['rank']} of {result['states']}", "agrees", agrees, paper)
    yield from batch_sigma_of_mu(folder)
    yield from recovery(folder)
    ours = position(on_seeds("gravity-recovery-psiaki", folder))[1]
    yield Figure("`gravity-recovery-psiaki`", ours, paper="3 to 3.5 m")
    yield from full_recovery(folder)
    yield from wrong_mu(folder)
    runs = on_seeds("gravity-upgrade", folder)
    yield Figure("`gravity-upgrade`, over its last day", f"{position(runs)[1]}; gravity {field(runs)[1]}")
