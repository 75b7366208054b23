"""The random numbers of a trial."""

import numpy as np


def trial_rng(seed: int, trial: int) -> np.random.Generator:
    """The generator that a sweep gives to this trial, at every grid point and on any worker."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(trial,))))
