"""The software that fills a store, and whether a worker has the same as the driver."""

import hashlib
import importlib
import os
import socket
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np

_NUMERICAL_PACKAGES = ("numpy", "scipy")


def package_versions(module: str) -> dict[str, str]:
    """What a store records of the software that filled it."""
    versions = {"python": ".".join(map(str, sys.version_info[:3]))}
    for name in (
        module.partition(".")[0],
        "gesedd",
        *_NUMERICAL_PACKAGES,
        "numba",
        "dask",
        "xarray",
        "zarr",
    ):
        try:
            versions[name] = metadata.version(name)
        except (metadata.PackageNotFoundError, ValueError):
            continue
    return versions


def arithmetic_here() -> str:
    """A digest of some rounding errors, which differ between processors and between libraries.

    It covers our release too, since another may do the same operations in another order.
    """
    matrix = np.random.default_rng(0).random((48, 48))
    results = np.exp(matrix @ matrix / 48), np.fft.fft(matrix), np.linalg.inv(matrix)
    digest = hashlib.sha256(b"".join(result.tobytes() for result in results))
    with suppress(metadata.PackageNotFoundError):
        digest.update(metadata.version("gesedd").encode())
    return digest.hexdigest()[:12]


def process_here() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def code_here(modules: Iterable[str]) -> dict[str, str]:
    """What a worker must share with the driver. `modules` are those that the trial imports."""
    found = {"Python": ".".join(map(str, sys.version_info[:2]))}
    found |= {name: metadata.version(name) for name in _NUMERICAL_PACKAGES}
    for name in (__name__, *modules):
        found[f"the source of {name.partition('.')[0]}"] = _source_digest(name)
    return found


def _source_digest(name: str) -> str:
    """A digest of the source of a module's package, as it was when first asked for.

    A process keeps running the code that it imported, whatever happens to the files. So the digest
    is kept on the module's spec, which Python replaces exactly when it loads the module again.
    """
    module = importlib.import_module(name)
    record = vars(module.__spec__) if module.__spec__ else {}
    if "sweeps_source_digest" not in record:
        top = sys.modules.get(name.partition(".")[0])
        folders = list(getattr(top, "__path__", ())) if getattr(top, "__file__", None) else []
        files = [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
        files = files or [Path(str(module.__file__))]
        contents = [path.read_bytes().replace(b"\r\n", b"\n") for path in files if path.is_file()]
        record["sweeps_source_digest"] = hashlib.sha256(b"\0".join(contents)).hexdigest()[:12]
    return str(record["sweeps_source_digest"])
