"""One trial (simulate, estimate, score) as a multiple of the arithmetic that none can avoid."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, linalg

import sweeps
from benchmarks.measure import median_seconds, pythons, seconds
from gesedd.trial.methods import METHODS
from gesedd.trial.radar_trial import RadarTrial

CASES: dict[str, dict[str, Any]] = {
    **{method: {"method": method} for method in METHODS},
    "gesedd_ml at -15 dB": {"method": "gesedd_ml", "snr_db": -15},
    "gesedd1, receiver redrawn": {"redraw_receiver": True},
    "gesedd2, receiver redrawn": {"redraw_receiver": True, "method": "gesedd2"},
    "gesedd1, clutter": {"snr_db": 10, "scr_db": -20},
    "gesedd_ml, vary_receiver": {"method": "gesedd_ml", "vary_receiver": True},
    "gesedd1, N = 100,000": {"n_samples": 100_000},
}


def timed(python: str, values: dict[str, Any]) -> list[float]:
    """Outside the checkout, so that each Python finds its own copy of the code."""
    command = [python, Path(__file__).with_name("timed_trial.py"), json.dumps(values)]
    return json.loads(subprocess.check_output(command, cwd=tempfile.gettempdir()))


def dense_seconds() -> float:
    """GeSeDD-2's delay step as the paper writes it, over the delay span alone."""
    made = RadarTrial().simulated(sweeps.trial_rng(0, 0))._seen.simulation
    dictionary = made.scenario.dictionary
    beamformer = fft.ifft(made.receiver.dense()) * dictionary.spectrum
    steering = np.exp(-2j * np.pi * np.outer(dictionary.frequencies, np.arange(5000) / 5))

    def search() -> np.ndarray:
        noise = linalg.eigh(made.measurements @ made.measurements.conj().T)[1][:, :-10]
        atoms = beamformer @ steering
        return np.linalg.norm(atoms, axis=0) / np.linalg.norm(noise.conj().T @ atoms, axis=0)

    return seconds(search)


def main() -> None:
    release = pythons().get("release")
    print(f"{'case':28} {'ms':>8} {'floor':>7} {'x floor':>8} {'arrays, MB':>11} {'release':>8}")
    for name, values in CASES.items():
        taken, floor, memory = timed(sys.executable, values)
        line = f"{name:28} {1e3 * taken:8.1f} {1e3 * floor:7.1f} {taken / floor:8.2f}"
        line += f" {memory / 1e6:11.1f}"
        if release:
            line += f" {np.divide(*timed(release, values)[:2]):8.2f}"
        print(line, flush=True)
    taken = dense_seconds()
    print(f"{'dense spectral MUSIC':28} {1e3 * taken:8.0f} {1e3 * floor:7.1f} {taken / floor:8.0f}")
    command = [sys.executable, "-m", "gesedd", "--help"]
    taken = median_seconds(lambda _: subprocess.run(command, capture_output=True, check=True), 5)
    print(f"gesedd --help: {taken:.2f} s")


if __name__ == "__main__":
    main()
