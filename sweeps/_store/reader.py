"""Reading a store, also while a run writes to it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from sweeps._grid import find_value, places
from sweeps._store import DONE, STATES, STATUS, TIMING_METRIC
from sweeps._store.arrays import Arrays
from sweeps._store.derived_coordinates import with_parameters
from sweeps._store.folder import Address, Folder
from sweeps._store.manifest import MANIFEST_KEYS, OPTIONAL, Manifest
from sweeps._store.metadata import coordinates
from sweeps._store.netcdf import writable
from sweeps._store.snapshot import open_arrays
from sweeps._store.variables import DETAILS, padded

_LAYOUT_ATTRIBUTES = ("axes", "trials", "chunks", "metrics", "labels", *OPTIONAL.values())
# Machines round differently; a real conflict is far larger than this.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9


def open(store: Address) -> xr.Dataset:
    """Open a sweep lazily, with its coordinates sorted. It may still be running.

    The dataset has a dimension for each axis and then `trial`, a float variable for each metric,
    and `status`: 0 pending, 1 done, 2 failed, 3 infeasible. A parameter that a formula or a case
    sets is a coordinate. An array that trials return has its own dimensions after `trial`.

    It shows the trials that had finished when it was opened. If a run has since removed numbers
    that are asked for, a ValueError says that the dataset is out of date.
    """
    return open_with_details(store, ())


def open_with_details(store: Address, details: Collection[str]) -> xr.Dataset:
    """As `open`, and with those of these hidden arrays that the store has."""
    arrays = open_arrays(store)
    manifest = arrays.manifest
    names = [
        name
        for name in (*manifest.metrics, *manifest.arrays)
        if name in details or not name.startswith(DETAILS)
    ]
    variables = {
        name: xr.Variable(
            (*manifest.dimensions, *manifest.dimensions_of(name)),
            indexing.LazilyIndexedArray(_Lazy(arrays, name)),
            writable(arrays.label(name)),
        )
        for name in (*names, STATUS)
    }
    coords = {
        name: (name, values, writable(arrays.label(name)))
        for name, values in coordinates(arrays).items()
    }
    attributes = {k: v for k, v in manifest.attributes().items() if k not in _LAYOUT_ATTRIBUTES}
    attributes |= {"parts": manifest.parts} if manifest.parts else {}
    dataset = with_parameters(xr.Dataset(variables, coords, writable(attributes)), manifest)
    source = arrays.folder.root if arrays.folder.is_local else arrays.folder.address
    dataset.encoding = {"source": source, "purged": manifest.purged}
    axes = {name: coords[name][1] for name in manifest.axes}
    unsorted = {name: values for name, values in axes.items() if (values[1:] < values[:-1]).any()}
    return dataset.isel({name: np.argsort(values) for name, values in unsorted.items()})


class _Lazy(BackendArray):
    def __init__(self, arrays: Arrays, name: str) -> None:
        self.arrays, self.name = arrays, name
        self.shape, self.dtype = arrays.shape(name), np.dtype(np.int8 if name == STATUS else float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, selection: tuple[Any, ...]) -> np.ndarray:
        outer = tuple(np.atleast_1d(index) if np.isscalar(index) else index for index in selection)
        block = self.arrays.read(self.name, outer)
        return block[(*(0 if np.isscalar(index) else slice(None) for index in selection), ...)]


def stamp(store: Address) -> Any:
    """Something cheap that changes whenever the store does."""
    folder = Folder(store)
    return folder.read(MANIFEST_KEYS[0]), folder.listing(STATUS)


def select(dataset: xr.Dataset, at: Mapping[str, Any]) -> xr.Dataset:
    """Keep one value of each of these axes, given as itself or as its text. The axes remain."""
    axes = [str(name) for name in dataset[STATUS].dims[:-1]]
    for name, value in at.items():
        if name not in axes:
            raise ValueError(f"there is no axis {name}; the axes are {', '.join(axes) or 'none'}")
        # By position, since `sel` takes a list of true and false for a mask.
        values = dataset[name].values.tolist()
        dataset = dataset.isel({name: [values.index(find_value(name, values, value))]})
    return dataset


def locate(manifest: Manifest, at: Mapping[str, Any], trial: int) -> np.ndarray:
    """The cell at a value, or its text, of each axis. An axis of one value may be left out."""
    for name in at.keys() - manifest.axes.keys():
        raise ValueError(f"there is no axis {name}; the axes are {', '.join(manifest.axes)}")
    cell = []
    for name, values in manifest.axes.items():
        if name not in at and len(values) > 1:
            raise ValueError(f"give a value for each axis, such as {name}={values[0]}")
        cell += places([find_value(name, values, at.get(name, values[0]))], values).tolist()
    if not 0 <= trial < manifest.trials:
        raise ValueError(f"there is no trial {trial}; they run from 0 to {manifest.trials - 1}")
    return np.array([[*cell, trial]])


def point_of(manifest: Manifest, cell: np.ndarray) -> dict[str, Any]:
    return {name: values[i] for (name, values), i in zip(manifest.axes.items(), cell, strict=False)}


@dataclass(frozen=True)
class StoredCell:
    """One trial at one point. `parameters` are the point's values, fixed and derived too.

    `state` is "pending", "done", "failed" or "infeasible". Only a trial that is done has `metrics`.
    `note` is the traceback of a failed trial, or the reason of an infeasible one.
    """

    parameters: dict[str, Any]
    state: str
    metrics: dict[str, Any]
    note: str

    def differing(self, metrics: Mapping[str, Any]) -> list[str]:
        """The names of those of `metrics` that disagree with the stored ones."""
        stored = self.metrics
        return [k for k, v in metrics.items() if k in stored and not agree(k, v, stored[k]).all()]


def read_cell(store: Address, at: Mapping[str, Any], trial: int) -> StoredCell:
    """What a store holds of one trial. `at` gives a value, or its text, of each axis."""
    arrays = open_arrays(store)
    cells = locate(arrays.manifest, at, trial)
    results = arrays.read_results(cells)
    state, point = results.status[0], point_of(arrays.manifest, cells[0])
    rows = {k: v[0] for k, v in results.metrics.items() if not k.startswith(DETAILS)}
    return StoredCell(
        parameters=dict(arrays.manifest.derivation.resolve(arrays.manifest.fixed | point)),
        state=STATES[state],
        metrics={k: v if v.ndim else float(v) for k, v in rows.items()} if state == DONE else {},
        note=str(results.notes[0]),
    )


def agree(name: str, first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    """Whether two computations of a variable gave the same result, number by number.

    The shorter of two arrays is padded with NaN. Timings and details never disagree.
    """
    first, second = np.asarray(first, float), np.asarray(second, float)
    if first.ndim != second.ndim:
        # Such as the NaN of a variable that one side lacks.
        dimensions = max(first.ndim, second.ndim)
        first, second = (one[(..., *[None] * (dimensions - one.ndim))] for one in (first, second))
    shape = [*map(max, first.shape, second.shape)]
    first, second = (padded(one[None], shape)[0] for one in (first, second))
    is_exempt = name == TIMING_METRIC or name.startswith(DETAILS)
    return np.isclose(first, second, _RELATIVE, _ABSOLUTE, equal_nan=True) | is_exempt
