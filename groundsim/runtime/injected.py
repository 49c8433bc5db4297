"""What an operator has added to a run. It outlasts a sensor's restart, and a stop and a resume."""

import itertools
from typing import Any

from groundsim.scenario.disturbances import NODE_FAULTS, Fault, Link
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import parse_duration
from interfaces.messages import Command, Injection, Message


class Injected:
    def __init__(self) -> None:
        self.faults: dict[str, Fault] = {}
        self.links: dict[str, dict[str, Link]] = {}
        """By sensor, and then by navigator."""
        self.untold: set[str] = set()
        """The sensors that have yet to hear of a change."""

    def messages_for(self, node: str) -> list[Message]:
        faults = {name: f.to_data() for name, f in self.faults.items() if f.node == node and f.kind not in NODE_FAULTS}
        links = {navigator: link.to_data() for navigator, link in self.links.get(node, {}).items()}
        return [Injection(links=links, faults=faults)] if faults or links else []

    def take_news(self, node: str) -> list[Message]:
        if node not in self.untold:
            return []
        self.untold.remove(node)
        return self.messages_for(node)

    def next_fault_name(self, scenario: Scenario) -> str:
        names = (f"live-{count}" for count in itertools.count(1))
        return next(name for name in names if name not in self.faults and name not in scenario.faults)

    def apply(self, command: Command, scenario: Scenario) -> None:
        """Take in a command that has been checked, or one from the log."""
        settings = command.settings
        if command.action == "fault":
            self.faults[self.next_fault_name(scenario)] = Fault.model_validate(settings)
        if command.action == "delay":
            source, delay = settings["source"], {"delay_ns": parse_duration(settings["delay"])}
            for user in [settings["navigator"]] if "navigator" in settings else scenario.users_of(source):
                link = scenario.links_from(source).get(user, Link())
                self.links.setdefault(source, {})[user] = link.model_copy(update=delay)

    def save(self) -> dict[str, Any]:
        return {
            "faults": {name: fault.to_data() for name, fault in self.faults.items()},
            "links": [(s, n, link.to_data()) for s, links in self.links.items() for n, link in links.items()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.faults = {name: Fault.model_validate(fault) for name, fault in saved["faults"].items()}
        for sensor, navigator, link in saved["links"]:
            self.links.setdefault(sensor, {})[navigator] = Link.model_validate(link)
