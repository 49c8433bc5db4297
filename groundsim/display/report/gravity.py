"""The charts of an estimated gravity field: its degree spectra, and a map of its error."""

import numpy as np

from groundsim.display import charts
from groundsim.display.charts import Chart, axis, line, log_axis
from groundsim.display.page import Grid, Section
from groundsim.errors import InputError
from groundsim.records.field import FieldReport, field_report
from groundsim.records.results import Run

_MGAL_PER_MPS2 = 1e5
_BLUE_TO_VERMILION = [[0.0, charts.BLUE], [0.5, "#F7F7F7"], [1.0, charts.VERMILION]]


def section(run: Run) -> Section:
    scores = {name: entry["gravity"] for name, entry in run.summary["navigators"].items() if entry.get("gravity")}
    is_simulated = run.summary["data"] == "simulated"
    field = "true field" if is_simulated else "reference field"
    note = f"The last estimate against the {field}, on {run.summary['data']} data. The error should match its sigma."
    part = Section("Gravity", note)
    for name in scores:
        try:
            report = field_report(run, name)
        except InputError as error:  # a run's folder may have left its data files behind
            part.note += f" The charts of {name} cannot be drawn: {error}."
            continue
        if report:
            part.blocks += [_spectra(name, report, field), _error_map(name, report)]
    if scores:
        keys = "prior_rms_mps2", "final_rms_mps2", "coefficient_nees", "mu_error_ppm", "mu_sigma_ppm"
        errors = "error at the start (m/s²)", "at the end (m/s²)"
        headings = ["navigator", *errors, "coefficient NEES (1 if consistent)", "GM error (ppm)", "GM sigma (ppm)"]
        rows = [[name, *(score[key] for key in keys)] for name, score in scores.items()]
        part.blocks.append(Grid("RMS acceleration error along the orbits", headings, rows))
    return part


def _spectra(name: str, report: FieldReport, field: str) -> Chart:
    spectra = (
        (field, report.truth_rms, charts.BLACK, "solid", "circle"),
        ("error at the start", report.prior_error_rms, charts.ORANGE, "dot", "square-open"),
        ("error", report.error_rms, charts.BLUE, "solid", "diamond"),
        ("sigma", report.sigma_rms, charts.SKY, "dash", "x"),
    )
    traces = [
        line(label, report.degrees, rms, shade, dash, 1.8, mode="lines+markers", marker={"symbol": symbol, "size": 7})
        for label, rms, shade, dash, symbol in spectra
        if rms.any()
    ]
    x = axis("degree (no unit)", dtick=1 + len(report.degrees) // 16)
    return Chart(f"Degree spectra of {name}", traces, x, log_axis("RMS of a coefficient (no unit)"), 340)


def _error_map(name: str, report: FieldReport) -> Chart:
    errors_mgal = _MGAL_PER_MPS2 * report.error_map_mps2
    reach_mgal = float(np.abs(errors_mgal).max()) or 1.0
    trace = {
        "type": "heatmap",
        "x": charts.packed(report.longitudes_deg),
        "y": charts.packed(report.latitudes_deg),
        "z": charts.packed(errors_mgal) | {"shape": ", ".join(map(str, errors_mgal.shape))},
        "zmin": -reach_mgal,
        "zmax": reach_mgal,
        "zsmooth": "best",
        "colorscale": _BLUE_TO_VERMILION,
        "colorbar": {"title": {"text": "mGal"}, "thickness": 14, "exponentformat": "e"},
        "hovertemplate": "%{x}° E, %{y}° N: %{z:.3g} mGal<extra></extra>",
    }
    x, y = axis("longitude (deg)", range=[-180, 180], dtick=60), axis("latitude (deg)", range=[-90, 90], dtick=30)
    title = f"Error map of {name}: radial gravity at the surface, to degree {report.degrees[-1]:g}"
    return Chart(title, [trace], x, y, 340)
