"""Warnings about a scenario that can be flown, but probably not as its author meant."""

from groundsim.scenario.schema import Scenario


def warnings_of(scenario: Scenario) -> list[str]:
    return [f"navigator {name!r} has no source" for name in scenario.navigators if not scenario.sources_of(name)]
