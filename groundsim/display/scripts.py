"""The pages' own files, and the plotting library."""

from importlib.resources import files


def asset(name: str) -> str:
    return files("groundsim.display").joinpath("assets", name).read_text("utf-8")


def plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())
