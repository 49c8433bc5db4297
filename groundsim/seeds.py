"""Random streams. Each comes from the seed and its owner's name, so adding an owner changes no other's numbers."""

import hashlib

import numpy as np


def stream(seed: int, *owner: str | int) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(hashlib.sha256(repr((seed, *owner)).encode()).digest()))
