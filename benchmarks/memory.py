"""The estimate of a trial's memory, over its measured peak, for every method on 30 radars.

Each measurement runs in a new process. Its peak is the larger of what Python traces and the rise of
the resident size, which also has the work space of LAPACK and of the FFTs. A method's path depends
on the data, so a trial at the radar's own SNR is followed by one in which the targets are lost in
the noise.
"""

import multiprocessing
import os
import resource
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import psutil

import sweeps
from gesedd.trial.methods import METHODS
from gesedd.trial.parameters import Parameters
from gesedd.trial.radar_trial import RadarTrial

_LEAST_BYTES = 50e6
_LOST_SNR_DB = -60
_TINY = {"n_samples": 64, "n_pulses": 8, "n_targets": 1, "waveform": "phase_code"}


def _radar(n: int, m: int, n_pulses: int, k: int, **others: Any) -> dict[str, Any]:
    return {"n_samples": n, "n_measurements": m, "n_pulses": n_pulses, "n_targets": k, **others}


RADARS = {
    "the paper's": _radar(10_000, 2000, 100, 10),
    "a long PRI, N prime": _radar(65_537, 32, 8, 2),
    "a long PRI, a short window": _radar(131_072, 256, 16, 3, delay_span=0.01),
    "many pulses": _radar(64, 16, 4096, 3),
    "many pulses and delays": _radar(1024, 8, 1024, 3, delay_span=0.5),
    "many measurements": _radar(4096, 4096, 512, 2, delay_span=0.02),
    "many targets": _radar(16_384, 128, 128, 40),
    "one pulse": _radar(131_072, 24, 1, 3),
    "Gaussian": _radar(4096, 1024, 32, 3, receiver="gaussian"),
    "Bernoulli, whitened": _radar(2048, 1024, 32, 3, receiver="bernoulli", antenna_snr_db=0),
    "Xampling": _radar(16_384, 64, 256, 3, receiver="xampling"),
    "RMPI, redrawn": _radar(10_000, 400, 20, 2, receiver="rmpi", redraw_receiver=True),
    "multiband": _radar(16_384, 48, 256, 3, receiver="multiband"),
    "antenna noise": _radar(8192, 128, 512, 2, delay_span=0.05, antenna_snr_db=0),
    "jitter": _radar(4096, 256, 256, 2, delay_span=0.1, jitter=0.05),
    "few bits": _radar(2048, 1024, 1024, 2, delay_span=0.05, adc_bits=3, gain_error_db=1),
    "clutter": _radar(32_768, 64, 32, 3, delay_span=0.1, scr_db=-10),
    "clutter, many pulses": _radar(256, 32, 2048, 3, scr_db=-10),
    "order estimated": _radar(4096, 100, 256, 4, order="estimated"),
    "shared delays": _radar(128, 32, 3000, 4, n_delays=2),
    "smoothing": _radar(16_384, 256, 32, 12, n_dopplers=4, smoothing=True),
    "fine grids": _radar(2048, 96, 64, 2, grid_density=1000, nomp_density=8, pursuit_density=8),
    "staggered": _radar(64, 16, 400, 1, pri_stagger=0.5, doppler_span=10),
    "staggered, order estimated": _radar(2048, 16, 512, 2, pri_stagger=0.5, order="estimated"),
    "few of many pulses": _radar(256, 16, 8192, 2, pulses_sent=256),
    "changing, tabulated": _radar(1024, 8, 256, 3, vary_receiver=True),
    "changing, large": _radar(4096, 128, 128, 2, delay_span=0.8, vary_receiver=True),
    "changing, many targets": _radar(256, 128, 256, 12, vary_receiver=True),
    "changing, dense": _radar(1024, 80, 64, 2, vary_receiver=True, receiver="gaussian"),
    "changing, clutter": _radar(256, 16, 256, 2, vary_receiver=True, scr_db=-10),
}


def peaks(values: dict[str, Any]) -> list[int]:
    """In bytes, after each of the two trials. It is empty if the method cannot run there."""
    warnings.simplefilter("ignore")
    RadarTrial()(sweeps.trial_rng(0, 0), **_TINY, method=values["method"])  # loads the libraries
    noise = "antenna_snr_db" if "antenna_snr_db" in values else "snr_db"
    trial, before, found = RadarTrial(), psutil.Process().memory_info().rss, []
    tracemalloc.start()
    for number, point in enumerate([values, values | {noise: _LOST_SNR_DB}]):
        try:
            trial(sweeps.trial_rng(0, number), **point)
        except sweeps.Infeasible:
            return []
        resident = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
        found.append(max(tracemalloc.get_traced_memory()[1], resident))
    return found


def main() -> None:
    os.environ["MALLOC_MMAP_THRESHOLD_"] = str(2**17)  # so that freed arrays are not resident
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["gesedd.trial.radar_trial", "scipy.signal", "numba"])
    ratios: dict[str, list[float]] = {"the first trial": [], "both trials": []}
    print("Estimate / peak of both trials; a dot is a peak below 50 MB, and a dash is infeasible.")
    print(f"{'':27}", *(f"{name[:9]:>9}" for name in METHODS))
    with ProcessPoolExecutor(2, context, max_tasks_per_child=1) as pool:
        for name, radar in RADARS.items():
            points, cells = [radar | {"method": method} for method in METHODS], []
            for point, measured in zip(points, pool.map(peaks, points), strict=True):
                estimate, cell = Parameters(**point).memory_bytes(), "." if measured else "-"
                for found, peak in zip(ratios.values(), measured, strict=False):
                    if peak > _LEAST_BYTES:
                        found.append(estimate / peak)
                        cell = f"{estimate / peak:.2f}"
                cells.append(f"{cell:>9}")
            print(f"{name:27}", *cells, flush=True)
    for name, found in ratios.items():
        outside = sum(not 1 <= ratio <= 4 for ratio in found)
        print(
            f"{name}: {len(found)} peaks above 50 MB, ratios from {min(found):.2f} to "
            f"{max(found):.2f}, {outside} outside 1 to 4"
        )


if __name__ == "__main__":
    main()
