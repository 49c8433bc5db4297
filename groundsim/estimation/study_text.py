"""The results of the analysis commands as plain text."""

from typing import Any

_MOST_SIGMAS = 40
_POOR_FIT = 10.0


def columns(rows: list[list[Any]]) -> str:
    cells = [["unseen" if c is None else f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def observability_text(result: dict[str, Any]) -> str:
    condition = "infinite" if result["condition_number"] is None else f"{result['condition_number']:.3g}"
    verdict = "observable" if result["rank"] == result["states"] else "NOT observable"
    lines = [
        f"{result['scenario']}, {result['navigator']}: {verdict}; rank {result['rank']} of {result['states']}, "
        f"scaled condition number {condition}, from {result['measurements']} simulated scalar measurements.",
        "\nThe weakest directions, with their singular values as shares of the largest:",
    ]
    for direction in result["weakest"]:
        parts = ", ".join(f"{share:+.2f} {name}" for name, share in direction["states"].items() if abs(share) >= 0.005)
        lines.append(f"  {direction['singular_value']:.1e}  {parts}")
    lines += _symmetry_lines(result) if "turning" in result else []
    sigmas = list(result["sigmas"].items())
    lines += [
        "\nBatch sigmas at the start, with no prior and no process noise:",
        columns([*map(list, sigmas[:_MOST_SIGMAS])]),
    ]
    if len(sigmas) > _MOST_SIGMAS:
        lines.append(f"and {len(sigmas) - _MOST_SIGMAS} more, which --json gives")
    return "\n".join(lines)


def _symmetry_lines(result: dict[str, Any]) -> list[str]:
    sigmas = [turn["sigma_rad"] for turn in result["turning"]]
    shares = ", ".join(f"{name} {share:.2g}" for name, share in result["asymmetry"].items())
    if unseen := sigmas.count(None):
        axes = "any axis" if unseen == len(sigmas) else f"{unseen} of the 3 axes"
        outcome = f"Here a turn about {axes} is NOT seen: neither the forces nor the measurements tell it."
    else:
        outcome = f"Here every turn is seen: to {min(sigmas):.1e} to {max(sigmas):.1e} rad, with all else known."
    return [
        "\nIn a central field, turning all the orbits together about the body changes no distance between them.",
        f"Gravity that is not central breaks that symmetry. Its largest share of the whole is: {shares}.",
        outcome,
    ]


def covariance_text(results: list[dict[str, Any]]) -> str:
    rows: list[list[Any]] = [
        [*results[0]["swept"], "spacecraft", "position m", "radial m", "along m", "across m", "velocity m/s"]
    ]
    for result in results:
        for name, final in result["spacecraft"].items():
            figures = final["position_sigma_m"], *final["position_sigma_rtn_m"], final["velocity_sigma_mps"]
            rows.append([*map(str, result["swept"].values()), name, *figures])
    head = f"{results[0]['scenario']}, {results[0]['navigator']}: sigmas at the end of the nominal flight (simulated)."
    return f"{head}\n\n{columns(rows)}"


def batch_text(result: dict[str, Any]) -> str:
    verdict = "converged" if result["converged"] else "did NOT converge"
    data = f"{result['measurements']} {result['data']} measurements"
    lines = [f"{result['scenario']}, {result['navigator']}: {result['method']} {verdict} on {data}."]
    steps = [
        [entry[key] for key in ("stage", "method", "measurements", "step_sigmas", "wall_s")]
        for entry in result["iterations"]
    ]
    lines.append(columns([["stage", "method", "measurements", "step in sigmas", "wall s"], *steps]))
    if result["converged"]:
        doubt = " The models do not fit the data; try a shorter --duration." * (
            result["reduced_chi_square"] > _POOR_FIT
        )
        lines.append(f"The reduced chi-square is {result['reduced_chi_square']:.3g}.{doubt}")
        rows: list[list[Any]] = [
            [
                "spacecraft",
                "first sigma m",
                "first NEES",
                "Mahalanobis",
                "RMS error m",
                "radial m",
                "along m",
                "across m",
            ]
        ]
        for name, score in result["spacecraft"].items():
            errors = [score.get(key, "-") for key in ("nees", "mahalanobis", "position_rms_m")]
            errors += score.get("position_rms_rtn_m", "---")
            rows.append([name, score["position_sigma_m"], *errors])
        states = [[name, f"{state['value']:.10g}", state["sigma"]] for name, state in result["states"].items()]
        lines += [columns(rows), columns([["at the start", "value", "sigma"], *states[:_MOST_SIGMAS]])]
        if len(states) > _MOST_SIGMAS:
            lines.append(f"--json gives the other {len(states) - _MOST_SIGMAS} states.")
    return "\n\n".join(lines)
