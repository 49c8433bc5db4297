"""A small closed loop: the lunar pair in a low-degree field, with a thruster and a law that is quick to act."""

import numpy as np

import groundsim
from groundsim.runtime.observer import Observer

SMALL = {
    "truth.degree": 8,
    "navigators.*.degree": 8,
    "duration": "7h",
    "scored_share": 0.4,
    "log.resume_interval": "1ms",
}
SMALL |= {"sensors.gradiometer.enabled": False, "guidance.keeper": {"period": "270m", "separation_m": 240e3}}
SMALL |= {"sensors.engine.latency": "4m", "requirements.waive": ["max_goal_distance_m"]}
UNGUIDED = {"guidance.keeper.enabled": False, "duration": "80m"}


def fly(folder, changes=None, mode="inline", **options):
    return groundsim.run(
        "formation-keeping", out=folder, mode=mode, overrides=[*SMALL.items(), *(changes or {}).items()], **options
    )


class Operator(Observer):
    """Gives commands just before set frames."""

    def __init__(self, script):
        self.remote, self.script, self.outcomes = groundsim.Remote(), script, []

    def frame(self, frame):
        self.outcomes += map(self.remote.submit, self.script.get(frame + 1, ()))


def burn(along_mps=0.2, **keys):
    return {"action": "burn", "thruster": "engine", "delta_v_rtn_mps": [0.0, along_mps, 0.0]} | keys


def steer(folder, script, changes=None, **options):
    operator = Operator(script)
    return fly(folder, UNGUIDED | (changes or {}), observer=operator, remote=operator.remote, **options)


def details(run, kind):
    return [event["detail"] for event in run.events if event["kind"] == kind]


def use(run):
    return run.summary["control"]["b"]


def worst_nees(run, navigator="nav-b", since_s=0.0):
    history = run.navigators[navigator]
    return np.max(history.spacecraft["b"].nees[history.time_s >= since_s])


def last_truth(run):
    return run.navigators["nav-b"].spacecraft["b"].truth[-1]
