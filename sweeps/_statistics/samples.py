"""The finished trials of one metric, read from a dataset a block at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweeps._store import DONE

BLOCK_CELLS = 4_000_000


def metric_names(dataset: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if name != "status" and "trial" in variable.dims
    ]


def require_metric(dataset: xr.Dataset, metric: str) -> None:
    names = metric_names(dataset)
    if metric not in names:
        raise ValueError(f"no metric {metric!r}; the sweep has {', '.join(names) or 'none yet'}")


def grid_axes(dataset: xr.Dataset, metric: str) -> list[str]:
    require_metric(dataset, metric)
    return [str(name) for name in dataset[metric].dims if name != "trial"]


def finished(dataset: xr.Dataset, metric: str, axes: Sequence[str]) -> np.ndarray:
    """The metric with shape (*axes, trial), NaN wherever a trial is not done.

    The status is written last, so a number without it may be half of an interrupted write.
    """

    def read(name: str) -> np.ndarray:
        return dataset[name].variable.compute().transpose(*axes, "trial").values

    values = read(metric).astype(float, copy=False)
    return np.where(read("status") == DONE, values, np.nan) if "status" in dataset else values


def blocks(dataset: xr.Dataset, axes: Sequence[str], cells: int) -> Iterator[dict[str, slice]]:
    """Slices of `axes` that cut `cells` cells into pieces small enough to hold in memory."""
    if cells <= BLOCK_CELLS or not axes:
        yield {}
        return
    size = dataset.sizes[axes[0]]
    step = max(1, BLOCK_CELLS * size // cells)
    for start in range(0, size, step):
        for rest in blocks(dataset, axes[1:], cells * step // size):
            yield {axes[0]: slice(start, start + step), **rest}


def tabulate(
    dataset: xr.Dataset,
    metric: str,
    axes: Sequence[str],
    columns: Mapping[str, type],
    reduce: Callable[[dict[str, slice]], Sequence[np.ndarray]],
) -> xr.Dataset:
    """A dataset over `axes` whose variables `reduce` computes for each block of them."""
    shape = [dataset.sizes[axis] for axis in axes]
    arrays: list[Any] = [np.zeros(shape, dtype) for dtype in columns.values()]
    if math.prod(shape):
        for block in blocks(dataset, axes, dataset[metric].size):
            where = tuple(block.get(axis, slice(None)) for axis in axes)
            for array, part in zip(arrays, reduce(block), strict=True):
                array[(*where, ...)] = part
    coords = {
        name: coord.variable
        for name, coord in dataset[metric].coords.items()
        if set(coord.dims) <= set(axes)
    }
    variables = {name: (list(axes), array) for name, array in zip(columns, arrays, strict=True)}
    return xr.Dataset(variables, coords)


def is_binary(values: np.ndarray) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def require_binary(values: np.ndarray, metric: str) -> None:
    if not is_binary(values):
        raise ValueError(f"{metric!r} takes values other than 0 and 1, so it has no success rate")
