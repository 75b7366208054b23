"""How busy one driver keeps many workers: sleeping trials on real Dask worker threads.

It uses only public names, so that the Python of a release can run this file too.
"""

import argparse
import tempfile
import time

import dask
import numpy as np
import psutil
from distributed import Client, LocalCluster

import sweeps

PROCESSES, POINTS, METRICS = 5, 50, 10
RUN_SECONDS = 120


def sleeper(rng: np.random.Generator, a: int, sleep: float) -> dict[str, float]:
    start = time.time()
    time.sleep(sleep)
    others = {f"metric{index}": value for index, value in enumerate(rng.random(METRICS).tolist())}
    return {"start": start, "end": time.time(), **others}


def measure(threads: int, sleep: float) -> None:
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    trials = round(threads * RUN_SECONDS / sleep / POINTS)
    with (
        # The profiler samples every thread 100 times a second, which only such a crowd feels.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=PROCESSES, threads_per_worker=threads // PROCESSES, **local) as pool,
        Client(pool) as client,
    ):
        options = {"client": client, "progress": False, "version": "1", "fixed": {"sleep": sleep}}
        sweeps.run(sleeper, {"a": [0]}, trials=1, store=f"{folder}/warm", **options)
        began, cpu = time.time(), time.process_time()
        psutil.cpu_percent()
        data = sweeps.run(
            sleeper, {"a": range(POINTS)}, trials=trials, store=f"{folder}/s", **options
        )
        wall, cpu = time.time() - began, time.process_time() - cpu
        machine = psutil.cpu_percent()
        ends = data["end"].values.ravel()
    # A late wake-up counts as idle: the threads share this machine with the driver.
    first, last = np.quantile(ends, [0.1, 0.9])
    steady = 0.8 * len(ends) * sleep / (threads * (last - first))
    whole = len(ends) * sleep / (threads * wall)
    print(
        f"{threads} workers: {steady:.0%} busy through the middle 80% of the trials, {whole:.0%} "
        f"of the whole {wall:.0f} s; the driver and scheduler take {cpu / wall:.0%} of a core, "
        f"and all processes {machine:.0f}% of the machine"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=500)
    parser.add_argument("--sleep", type=float, default=0.1, help="the seconds that a trial takes")
    arguments = parser.parse_args()
    measure(arguments.workers, arguments.sleep)
