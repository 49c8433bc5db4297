"""The navigator of a scenario's table: Python's, or its flight library on a target."""

from collections.abc import Callable

from fsw.node import NavigatorMaker, python_navigator
from groundsim.errors import InputError
from groundsim.scenario.schema import Scenario
from interfaces.messages import Message


def navigator_maker(scenario: Scenario, name: str) -> NavigatorMaker:
    if not (target := scenario.navigators[name].target):
        return python_navigator
    from groundsim.target.node import target_navigator  # few runs need it

    return target_navigator(target, scenario.plugins or ())


def build_target(
    scenario: Scenario, name: str, uplink: list[Message], tell: Callable[[str], None] = lambda _: None
) -> None:
    """Build the program of a navigator that has a target, or raise `InputError`."""
    if target := scenario.navigators[name].target:
        from groundsim.target.build import board_program

        try:
            board_program(target, uplink, scenario.plugins or (), tell)
        except InputError as error:
            raise InputError(f"navigators.{name}.target: {error}") from None
