"""Time the trial whose parameters are given as JSON, in turns with the floor.

The Python of the last release can run this file too.
"""

import json
import statistics
import sys
import tracemalloc

import numpy as np
from measure import seconds  # beside this script; the checkout must stay off the release's path
from scipy import fft, linalg

import sweeps
from gesedd.trial.radar_trial import RadarTrial
from sweeps._workers.allocator import keep_freed_memory

MOST_TRIALS, LEAST_TRIALS, SECONDS = 100, 15, 5


def unavoidable(rng: np.random.Generator, signals: np.ndarray) -> None:
    """Drawing the noise, its Gram matrix, ten eigenvectors and forty FFTs, at the paper's size."""
    data = rng.standard_normal((2000, 200)).view(complex)
    linalg.eigh(data.conj().T @ data, subset_by_index=(90, 99))
    fft.fft(signals)


def timings(values: dict) -> list[float]:
    """The median seconds of a trial and of the floor, and the most bytes that a trial holds."""
    keep_freed_memory()  # as a worker does
    trial, rng = RadarTrial(), np.random.default_rng(0)
    signals = rng.standard_normal((40, 20_000)).view(complex)
    trial(sweeps.trial_rng(0, 1000), **values)
    own: list[float] = []
    floors: list[float] = []
    while len(own) < LEAST_TRIALS or (len(own) < MOST_TRIALS and sum(own) < SECONDS):
        # In runs of five, so that each finds its own data in the processor's cache.
        for _ in range(5):
            own.append(seconds(lambda: trial(sweeps.trial_rng(0, len(own)), **values)))
        floors += [seconds(lambda: unavoidable(rng, signals)) for _ in range(5)]
    tracemalloc.start()
    trial(sweeps.trial_rng(0, 1001), **values)
    return [statistics.median(own), statistics.median(floors), tracemalloc.get_traced_memory()[1]]


print(json.dumps(timings(json.loads(sys.argv[1]))))
