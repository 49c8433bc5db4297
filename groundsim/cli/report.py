"""navloop report"""

from pathlib import Path
from typing import Annotated

import typer

from groundsim.errors import InputError


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder, or a campaign's.")],
    other: Annotated[Path | None, typer.Argument(metavar="[RUN2]", help="A second run, to show beside it.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: RUN/report.html, or RUN/compare.html for two.")
    ] = None,
) -> None:
    """Write one HTML file that works offline: the verdict, errors, residuals, timing and events."""
    from groundsim.display.report.campaign import campaign_report
    from groundsim.display.report.run import report as run_report
    from groundsim.studies.campaign.store import CampaignFolder

    campaigns = [path for path in (run, other) if path and CampaignFolder(path).outline.is_file()]
    if campaigns and other:
        raise InputError(f"{campaigns[0]}: it is a campaign, and only two runs can be compared")
    print(f"The report is {campaign_report(run, out=out) if campaigns else run_report(run, other, out=out)}")
