"""Whether a `hello` can be that of one of the run's nodes."""

from groundsim.errors import suggest
from groundsim.runtime.host import NodeHost
from groundsim.runtime.node_record import LISTENING, NodeRecord, Phase
from groundsim.scenario.disturbances import NODE_FAULTS
from groundsim.scenario.schema import Scenario
from interfaces.messages import Hello
from interfaces.security import NetworkError, check_address


def objection(
    scenario: Scenario, nodes: dict[str, NodeRecord], hello: Hello, host: NodeHost, identity: bytes
) -> str | None:
    """Return why a node cannot join, if it cannot."""
    name = hello.source
    if reason := host.sender_objection(identity):  # first, so that a stranger learns nothing of the run
        return reason
    if hello.scenario not in ("", scenario.name):
        return f"this is scenario {scenario.name!r}, not {hello.scenario!r:.80}"
    if name not in nodes:
        return f"scenario {scenario.name!r} has no node named {name!r:.80}; {suggest(name[:80], nodes)}"
    node = nodes[name]
    if hello.role not in ("", node.role):
        return f"{name!r} is a {node.role}, not a {hello.role!r:.40}"
    if not node.table.external and (hello.pid != node.pid or node.phase is not Phase.AWAITED):
        return f"{name!r} is started by the run itself; set {node.role}s.{name}.external=true to bring your own"
    if not hello.role:
        return None
    if node.phase is not Phase.AWAITED and not scenario.ground.allow_replacement and host.is_taken(hello):
        return (
            f"{name!r} has joined already and is still there; to let a second node take its place, "
            "set ground.allow_replacement=true and watchdog.max_restarts"
        )
    may_return = node.phase in (Phase.GREETED, *LISTENING) and node.restarts < scenario.watchdog.max_restarts
    if node.phase is not Phase.AWAITED and not may_return:
        return f"{name!r} has joined already, and watchdog.max_restarts allows no new start"
    if node.role == "navigator":
        return _address_objection(scenario, hello.address) if node.table.external else None
    has_faults = any(fault.node == name and fault.kind not in NODE_FAULTS for fault in scenario.faults.values())
    for feature, is_needed in (("links", bool(scenario.links_from(name))), ("faults", has_faults)):
        if is_needed and feature not in hello.features:
            return f"the scenario has {feature} on {name!r}, and this node does not have the feature {feature!r}"
    return None


def _address_objection(scenario: Scenario, address: str) -> str | None:
    try:
        check_address(address, scenario.ground.keys is not None, listening=True)
    except NetworkError as error:
        return f"its address cannot be given to the sensors: {error}"
    return f"its address {address!r:.80} must name the port that it has bound" if address.endswith("*") else None
