"""A phase diagram on one worker, as `gesedd run` makes it here and in release 0.1.0."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import sweeps
from benchmarks.measure import pythons, seconds

STUDY = """
[fixed]
n_samples = 512
n_pulses = 64
delay_span = 0.5
redraw_receiver = true
[grid]
n_measurements = [8, 16, 32, 64]
n_targets = [2, 4, 8]
snr_db = [0, 10, 20]
"""
POINTS = 36


def run_seconds(python: str, folder: Path, name: str, trials: int) -> float:
    flags = ["--workers", "1", "--store", f"{name}-{trials}.zarr", "--set", f"trials={trials}"]
    command = [python, "-m", "gesedd", "run", "study.toml", *flags]
    return seconds(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    trials = parser.parse_args().trials
    if not (release := pythons().get("release")):
        sys.exit("Set GESEDD_RELEASE_PYTHON to the release's Python, as `make benchmarks` does.")
    with tempfile.TemporaryDirectory() as scratch:
        folder, taken = Path(scratch), {}
        (folder / "study.toml").write_text(STUDY)
        for name, python in (("release", release), ("now", sys.executable)):
            start, whole = (run_seconds(python, folder, name, count) for count in (1, trials))
            taken[name] = np.array([whole, 1e3 * (whole - start) / (POINTS * (trials - 1))])
            print(f"{name:8} {whole:6.1f} s in all, {taken[name][1]:.2f} ms for each further trial")
        print("speed-up: {:.2f} in all, {:.2f} a trial".format(*taken["release"] / taken["now"]))
        old, new = (sweeps.open(folder / f"{name}-{trials}.zarr") for name in taken)
        differs = np.zeros(old["status"].shape, bool)
        for metric in set(old) - {"seconds"}:
            differs |= ~np.isclose(old[metric], new[metric], 1e-6, 1e-9, equal_nan=True)
        print(f"{differs.sum()} of {differs.size:,} trials differ by more than 1e-6 in any metric")


if __name__ == "__main__":
    main()
