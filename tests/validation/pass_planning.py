"""Simulated; seeds 1 to 5; the two orbits of McElreath and Majji.

A closed run buys the pass and flies it. Its error is over the orbit after the window. One run's error is a single draw
of about two degrees of freedom, so the best and the median pass are also compared over 20 seeds.
"""

import numpy as np
from scipy.stats import spearmanr

import groundsim
from groundsim.estimation.batch.solve import batch
from groundsim.scenario.loading import load_scenario, scenario_text
from groundsim.studies.planning.candidates import CandidatePasses
from groundsim.studies.planning.solve import MEASURES, pass_of, plan
from tests.figures import Figure
from tests.validation._seeds import SEEDS, span

CLOSED_SEEDS = range(1, 21)


def correlations(one, other):
    gains = [{pass_of(entry): entry["gain"] for entry in found["passes"]} for found in (one, other)]
    both = sorted(gains[0].keys() & gains[1].keys())
    return [spearmanr(*([gain[bought][key] for bought in both] for gain in gains)).statistic for key in MEASURES]


def closed_run(offer, entry, seed, folder):
    name = f"{offer.scenario.name}-{seed}-{entry['station']}-{entry['start_s']:.0f}"
    (path := folder / f"{name}.toml").write_text(scenario_text(offer.scenario_with([pass_of(entry)])))
    return groundsim.run(path, out=folder / name, seed=seed, mode="inline")


def orbit_figures(name, folder, paper_prior):
    offers = [CandidatePasses(load_scenario(name, {"seed": seed}), None) for seed in SEEDS]
    prior, truth, inflated = (
        [plan(offer, **options) for offer in offers] for options in ({}, {"source": "truth"}, {"inflated": True})
    )
    sigmas = span([found["without"]["position_sigma_m"] for found in prior])
    yield Figure(
        f"`{name}`: candidate passes; the prior's sigma", f"{len(prior[0]['passes'])}; {sigmas} m", paper=paper_prior
    )
    alike = np.array([*map(correlations, prior, truth)])
    words = "rank correlation of the prior's plan with the truth's, all four gains"
    yield Figure(words, span(alike, 4), "at least 0.9", alike.min() >= 0.9, "near identical")
    alike = np.array([*map(correlations, inflated, truth)])
    words = "; ".join(f"{key} {span(column, 2)}" for key, column in zip(MEASURES, alike.T, strict=True))
    yield Figure("the same with the noise of equation 36", words)
    distances = np.array([entry["mahalanobis"] for found in truth for entry in found["passes"]])
    rms = np.sqrt(np.mean(distances**2))
    words = f"{rms:.2f} (each pass: {span(distances, 2)})"
    yield Figure("RMS Mahalanobis distance over all the passes", words, "0.6 to 1.4", 0.6 <= rms <= 1.4, "about 1")

    scores, distances = [], []
    for seed in CLOSED_SEEDS:
        offer, found = offers[(seed - 1) % len(SEEDS)], prior[(seed - 1) % len(SEEDS)]
        ranked = sorted(found["passes"], key=lambda entry: entry["gain"][found["by"]])
        runs = [closed_run(offer, entry, seed, folder) for entry in (found["best"][0], ranked[len(ranked) // 2])]
        crafts = [run.summary["navigators"]["nav"]["spacecraft"]["orbiter"] for run in runs]
        scores.append([[craft[key] for craft in crafts] for key in ("position_rms_m", "position_sigma_m", "nees")])
        if seed in SEEDS:
            distances.append(batch(runs[0])["spacecraft"]["orbiter"]["mahalanobis"])
    rms = np.sqrt(np.mean(np.square(distances)))
    words = f"{rms:.2f} (each seed: {span(distances, 2)})"
    yield Figure("that of `navloop batch` on the best pass's run", words, "0.6 to 1.4", 0.6 <= rms <= 1.4, "about 1")
    for count in (len(SEEDS), len(CLOSED_SEEDS)):
        error_m, sigma_m, nees = np.mean(scores[:count], axis=0)
        words = "{:.1f} and {:.1f} m (sigmas {:.1f} and {:.1f} m, NEES {:.1f} and {:.1f})".format(
            *error_m, *sigma_m, *nees
        )
        what = f"mean error with the best and the median pass, seeds 1 to {count}"
        yield Figure(what, words, "the best is smaller", error_m[0] < error_m[1])


def figures(folder):
    yield from orbit_figures("pass-planning-polar", folder, "tens of metres")
    yield from orbit_figures("pass-planning-equatorial", folder, "hundreds of metres")
