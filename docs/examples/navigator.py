"""Your own navigator in the loop: an extended Kalman filter on the code range and the bearing, with two-body motion.

    navloop run lunar-pair --set navigators.nav-b.external=true --set ground.listen=tcp://127.0.0.1:5570
    python navigator.py nav-b tcp://127.0.0.1:5570

It takes every sample as current and knows nothing of the Moon's lumps, so expect navloop's own to beat it by far.
"""

import sys
import time

import numpy as np

from interfaces.messages import GROUND, Bearing, Crosslink, Estimate, FirstEstimate, GravityTable, NavigatorSetup
from interfaces.node import Output
from interfaces.service import serve


class MyNavigator:
    def __init__(self, context):
        setup, first, table = (context.find(kind) for kind in (NavigatorSetup, FirstEstimate, GravityTable))
        self.write, self.gm, self.names = context.author.write, table.gm_m3ps2, setup.spacecraft
        self.sources = {source.name: source for source in setup.sources}
        self.time_ns, self.state = first.sample_ns, first.orbits.copy()
        sigmas = np.repeat([setup.tuning.position_sigma_m, setup.tuning.velocity_sigma_mps], 3)
        self.covariance = np.diag(np.tile(sigmas**2, len(self.names)))
        self.drift = np.diag(np.tile(np.repeat([0.0, 1e-4 if table.degree else 1e-12], 3), len(self.names)))

    def start(self, resumed):
        return []

    def step(self, tick, inputs):
        started_ns = time.perf_counter_ns()
        self.predict((tick.sample_ns - self.time_ns) / 1e9)
        self.time_ns = tick.sample_ns
        for _, message, _ in inputs:
            if isinstance(message, Crosslink | Bearing) and message.status == "ok":
                self.update(self.sources[message.source], message)
        blocks = np.array([self.covariance[k : k + 6, k : k + 6] for k in range(0, len(self.state), 6)])
        estimate = Estimate(sample_ns=self.time_ns, frame=tick.frame, orbits=self.state, covariances=blocks)
        return Output({GROUND: [self.write(estimate)]}, time.perf_counter_ns() - started_ns)

    def predict(self, span_s):
        moved = self.coast(self.state, span_s)
        nudges = 0.01 * np.eye(len(moved))
        transition = np.array([self.coast(self.state + nudge, span_s) - moved for nudge in nudges]).T / 0.01
        self.state, self.covariance = moved, transition @ self.covariance @ transition.T + span_s * self.drift

    def coast(self, state, span_s):
        def rate(state):
            position, velocity = np.hsplit(state.reshape(-1, 6), 2)
            return np.hstack([velocity, -self.gm * position / np.linalg.norm(position, axis=1)[:, None] ** 3]).ravel()

        k1 = rate(state)
        k2 = rate(state + span_s / 2 * k1)
        k3 = rate(state + span_s / 2 * k2)
        return state + span_s / 6 * (k1 + 2 * k2 + 2 * k3 + rate(state + span_s * k3))

    def update(self, source, message):
        own, target = (6 * self.names.index(name) for name in (source.spacecraft, source.target))
        between = np.eye(len(self.state))[target : target + 3] - np.eye(len(self.state))[own : own + 3]
        line = between @ self.state
        distance = np.linalg.norm(line)
        if isinstance(message, Crosslink):  # the code's bias is not estimated here, so the code is trusted less
            rows, residual, sigma = (line / distance)[None], [message.code_m - distance], 30.0
        else:
            rows = (np.eye(3) - np.outer(line, line) / distance**2) / distance
            residual, sigma = message.direction - line / distance, source.parameters["sigma_rad"]
        partials = rows @ between
        spread = partials @ self.covariance @ partials.T + sigma**2 * np.eye(len(rows))
        gain = np.linalg.solve(spread, partials @ self.covariance).T
        kept = np.eye(len(self.state)) - gain @ partials
        self.state = self.state + gain @ residual
        self.covariance = kept @ self.covariance @ kept.T + sigma**2 * gain @ gain.T


if __name__ == "__main__":
    serve(sys.argv[1], "navigator", MyNavigator, sys.argv[2], features=())
