"""Monte-Carlo sweeps of any function over a grid, on Dask, into Zarr."""

import importlib
from typing import Any

# Loaded on first use: a worker that only raises Infeasible should not pay for xarray or plots.
_HOMES = {
    "Infeasible": "sweeps._errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweeps' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
