"""Named random streams."""

import hashlib

import numpy as np


def stream(seed: int, *key: str) -> np.random.Generator:
    """A generator that depends on the seed and the key alone, so no other owner disturbs it."""
    digest = hashlib.sha256("\0".join(key).encode()).digest()
    words = np.frombuffer(digest, dtype="<u4").tolist()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=words))
