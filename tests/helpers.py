"""Trials and checks that tests of both packages share."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import sweeps

ROOT = Path(__file__).parents[1]


def draw(rng, a, b=1.0, pause=0.0):
    time.sleep(pause)
    return {"y": a * b + rng.random(), "z": rng.normal()}


def assert_is_draw(dataset, seed=0):
    """Every cell is done, and holds what `draw` gives for its point and its own generator."""
    assert (dataset["status"] == 1).all()
    sequences = [np.random.SeedSequence(seed, spawn_key=(t,)) for t in dataset["trial"].values]
    noise = dataset["trial"].copy(data=[np.random.default_rng(s).random() for s in sequences])
    b = dataset["b"] if "b" in dataset.dims else dataset.attrs["fixed"].get("b", 1.0)
    expected = (dataset["a"] * b + noise).broadcast_like(dataset["y"])
    np.testing.assert_array_equal(dataset["y"], expected.transpose(*dataset["y"].dims))


def files_of(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def done_in(store):
    try:
        return int((sweeps.open(store)["status"] == 1).sum())
    except ValueError:
        return 0


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


@contextmanager
def process(*arguments, **options):
    """Python in a process group of its own, all of which is gone afterwards."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )
    try:
        yield child
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.communicate()


def listening_addresses(pid):
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    sockets = [one for member in family for one in member.net_connections()]
    return {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN}


def free_port():
    import socket

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
