"""A navigator device that keeps its own time, and sends an estimate when it has one.

A run scores an estimate at the end of each frame. So the device's latest is propagated there, with the force models of
the scenario's navigator and no process noise.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from fsw.fdir.events import ACQUIRING
from fsw.navigator import Report
from groundsim.bridge.answers import command_of, estimate_of, innovation_of
from groundsim.bridge.link import PacketLink
from groundsim.bridge.navigator import DeviceNavigator, Patience
from interfaces.messages import Message
from interfaces.packets.navigator import CommandRecord, InnovationRecord, OrbitEstimate, Step

_MOST_KEPT = 1024


class FreeRunningNavigator(DeviceNavigator):
    """It is sent each `step` as a reading of the clock, and need not answer."""

    def __init__(self, uplink: Iterable[Message], link: PacketLink, patience: Patience) -> None:
        self._early, self._innovations = (
            deque[OrbitEstimate](maxlen=_MOST_KEPT),
            deque[InnovationRecord](maxlen=_MOST_KEPT),
        )
        self._commands = deque[CommandRecord](maxlen=_MOST_KEPT)
        super().__init__(uplink, link, patience)
        self._latest = self._first_estimates()

    def step(self, now_ns: int, messages: Iterable[Message] = ()) -> Report:
        link, model = self._link, self.model
        samples = [(sample, self._numbers[sample.source]) for sample, _ in self._samples_among(messages)]
        link.send([*samples, (Step(clock_ns=now_ns), 0)])
        for entry in link.receive(0.0):
            self._overhear(entry.message)
        for estimate in [self._early.popleft() for _ in range(len(self._early))]:
            if estimate.sample_ns > now_ns:
                self._early.append(estimate)
            elif self._is_usable(estimate, now_ns):
                self._latest[estimate.spacecraft] = estimate
            else:
                self.counts["estimates_refused"] += 1
        for estimate in self._latest:
            self._propagate(estimate, now_ns)
        innovations = [innovation_of(self._innovations.popleft(), model) for _ in range(len(self._innovations))]
        self.commands = [command_of(self._commands.popleft(), model) for _ in range(len(self._commands))]
        return Report(estimate_of(self._latest, model, now_ns), innovations, [])

    def _overhear(self, message: Any) -> None:
        if isinstance(message, OrbitEstimate):
            self._early.append(message)
        elif isinstance(message, InnovationRecord):
            self._innovations.append(message)
        elif isinstance(message, CommandRecord):
            self._commands.append(message)

    def _first_estimates(self) -> list[OrbitEstimate]:
        """Until the device has spoken, it is taken to be acquiring."""
        tables = self.model.tables
        orbits, sigmas = (
            array[: tables.orbit_states].reshape(-1, 6) for array in (tables.prior_values, tables.prior_sigmas)
        )
        return [
            OrbitEstimate(
                sample_ns=self._start_ns,
                spacecraft=k,
                mode=ACQUIRING,
                orbit=orbit.copy(),
                covariance=np.diag(sigma**2).ravel(),
            )
            for k, (orbit, sigma) in enumerate(zip(orbits, sigmas, strict=True))
        ]

    def _is_usable(self, estimate: OrbitEstimate, now_ns: int) -> bool:
        is_known = 0 <= estimate.spacecraft < len(self.setup.spacecraft) and estimate.sample_ns >= self._start_ns
        return is_known and self.model.ephemeris.covers(estimate.sample_ns, now_ns)

    def _propagate(self, estimate: OrbitEstimate, to_ns: int) -> None:
        model, orbit = self.model, slice(6 * estimate.spacecraft, 6 * estimate.spacecraft + 6)
        state, covariance = model.tables.prior_values.copy(), estimate.covariance.reshape(6, 6)
        state[orbit] = estimate.orbit
        while (start_ns := estimate.sample_ns) < to_ns:
            estimate.sample_ns = model.step_end(start_ns, to_ns)
            model.propagate(state, start_ns, estimate.sample_ns)
            with np.errstate(all="ignore"):
                covariance = (partials := model.transition.partials[orbit, orbit]) @ covariance @ partials.T
        estimate.orbit, estimate.covariance = state[orbit], covariance.ravel()
