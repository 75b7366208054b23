"""Clocks, a memory gauge, and the Pythons to compare."""

import os
import statistics
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil


def seconds(action: Callable[[], Any]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def median_seconds(action: Callable[[int], Any], repeats: int) -> float:
    """After one call that fills caches. The action is given a new number each time."""
    action(repeats)
    return statistics.median(seconds(lambda n=n: action(n)) for n in range(repeats))


@contextmanager
def peak_megabytes(processes: Callable[[], list[psutil.Process]]) -> Iterator[list[float]]:
    """Yields a list whose one entry follows the largest resident size of any of the processes."""
    peak, over = [0.0], threading.Event()

    def watch() -> None:
        while not over.wait(0.5):
            with suppress(psutil.Error):
                peak[0] = max([peak[0], *(one.memory_info().rss / 1e6 for one in processes())])

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        over.set()
        watcher.join()


def pythons() -> dict[str, str]:
    """This Python and, if GESEDD_RELEASE_PYTHON names it, that of the release."""
    if not (release := os.environ.get("GESEDD_RELEASE_PYTHON")):
        print("GESEDD_RELEASE_PYTHON is not set, so the release is left out")
    return {"ours": sys.executable} | (
        {"release": str(Path(release).absolute())} if release else {}
    )
