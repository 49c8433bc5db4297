"""Closing the loop: commands to a thruster, what it does to the truth, and what it tells the navigators."""

from typing import Annotated

from interfaces.arrays import Array
from interfaces.messages.base import Message, record
from interfaces.messages.samples import Sample

NUMBER, START, LENGTH, IS_RTN, PROPELLANT_SHARE, IS_MEASURED, DELTA_V = range(7)
BURN_VALUES, REPORTED_BURNS = DELTA_V + 3, 2
"""The places of one burn in a `ThrusterReport`, and how many burns that holds."""


@record
class BurnCommand(Message):
    """Navigator to ground, which hands it to the thruster half a `latency` later, with the true sender as `source`."""

    TYPE = "burn_command"

    thruster: Annotated[str, "The thruster's name."]
    number: Annotated[int, "It must be above that of the sender's last command, or this one is a repeat."]
    start_ns: Annotated[int, "When to start: at least the thruster's `latency` after the frame that this answers."]
    delta_v_mps: Annotated[Array, 3, "The change of velocity."]
    is_rtn: Annotated[
        bool, "It is radial, along the track and across it, and turns with those. Else it is inertial."
    ] = False
    after: Annotated[
        int | None, "The latest burn that the sender knows of. If there is a later one, it is refused."
    ] = None


@record
class Thrust(Message):
    """Thruster to ground: what really acts on the spacecraft, from at least half a `latency` less one frame ahead."""

    TYPE = "thrust"

    burn: Annotated[int, "The number of the burn that this is a part of."]
    start_ns: Annotated[int, "When it starts. Parts must not overlap."]
    end_ns: Annotated[int, "When it ends. An impulse ends as it starts."]
    delta_v_mps: Annotated[Array, 3, "The change of velocity that it makes."]
    is_rtn: Annotated[bool, "As in the command."] = False
    propellant_kg: Annotated[float, "What it uses."] = 0.0
    mass_kg: Annotated[float, "The mass at its start, or 0 for a steady acceleration. Else the thrust is steady."] = 0.0


@record
class ThrusterReport(Sample):
    """Thruster to navigators, in every frame: its latest burns, from when they are accepted."""

    TYPE = "thruster_report"

    burns: Annotated[
        Array | None,
        REPORTED_BURNS * BURN_VALUES,
        "For the last two: its number, from 1, or 0 for none; its start and length (s); 1 if it is in the orbit's "
        "axes; the share of the mass that it uses; 1 if an accelerometer has measured it; and the change of velocity.",
    ] = None


@record
class ThrusterUse(Message):
    """Ground to the record, after each thrust, and to a thruster with its `welcome`: the totals so far."""

    TYPE = "thruster_use"

    thruster: Annotated[str, "The thruster's name."]
    delta_v_mps: Annotated[float, "The sum of the sizes of all its thrusts."] = 0.0
    propellant_kg: Annotated[float, "What they have used."] = 0.0
    burns: Annotated[int, "How many burns have given any thrust."] = 0
    last_burn: Annotated[int, "The highest number that it has given a burn."] = 0


@record
class GoalDistance(Message):
    """Ground to the record, up to 4,000 times in a run: how far the true orbits are from a guidance law's goal."""

    TYPE = "goal_distance"

    guidance: Annotated[str, "The law's name in the scenario."]
    distance_m: Annotated[float, "It may have a sign, as for a separation that is too large or too small."]
