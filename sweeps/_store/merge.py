"""Joining stores of one study."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweeps._grid import places
from sweeps._store import DONE, FAILED, INFEASIBLE, PENDING, STATUS
from sweeps._store.arrays import Arrays
from sweeps._store.folder import Address, Folder
from sweeps._store.growth import code_differences, grown
from sweeps._store.manifest import Manifest, find_manifest
from sweeps._store.reader import open_arrays, point_of
from sweeps._store.repair import writing

# Machines round differently; a real conflict is far larger than this.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
TIMING_METRIC = "seconds"


def agree(name: str, first: np.ndarray | float, second: np.ndarray | float) -> np.ndarray:
    """Whether two computations of a metric gave the same result. A timing never disagrees."""
    return np.isclose(first, second, _RELATIVE, _ABSOLUTE, equal_nan=True) | (name == TIMING_METRIC)


def merge(stores: Sequence[Address], into: Address) -> int:
    """Copy all results into a new or existing store, and return how many it lacked.

    Nothing is written unless all stores are of one study and agree wherever they overlap.
    """
    folder = Folder(into)
    sources = [open_arrays(store) for store in stores]
    present = [open_arrays(into)] if find_manifest(folder) else []
    first = (present + sources)[0].manifest
    _combined(first, sources)
    for one, other in itertools.combinations(present + sources, 2):
        _check_overlap(one, other)
    added = 0
    with writing(folder, first) as (writer, _):
        writer.grow(_combined(writer.manifest, sources))
        for source in sources:
            for cells in source.cells_in(DONE, FAILED, INFEASIBLE):
                moved = _translate(cells, source.manifest, writer.manifest)
                results = replace(source.read_results(cells), cells=moved)
                held = writer.arrays.read_cells(STATUS, moved)
                wanted = (held == PENDING) | ((held == FAILED) & (results.status == DONE))
                writer.write([results[wanted]] if wanted.any() else [])
                added += int(wanted.sum())
    return added


def _combined(manifest: Manifest, sources: Sequence[Arrays]) -> Manifest:
    for source in sources:
        if code := code_differences(manifest, source.manifest):
            listed = "; ".join(f"{name} {new}, not {old}" for name, (old, new) in code.items())
            raise ValueError(f"{source.folder} was computed by other code: {listed}")
        address = f"{source.folder} cannot be merged, since an earlier store"
        manifest = grown(manifest, source.manifest, address, accept_code=False)
    return manifest


def _translate(cells: np.ndarray, source: Manifest, target: Manifest) -> np.ndarray:
    """The same cells in another store, with -1 somewhere in the row of a cell that it lacks."""
    columns, absent = {}, cells[:, -1] >= target.trials
    for name in target.axes | source.axes:
        own = source.axes.get(name) or [(target.defaults | source.settings).get(name)]
        other = target.axes.get(name) or [(source.defaults | target.settings).get(name)]
        index = cells[:, list(source.axes).index(name)] if name in source.axes else 0 * cells[:, 0]
        columns[name] = places(own, other)[index]
        absent |= columns[name] < 0
    trial = np.where(absent, -1, cells[:, -1])
    return np.column_stack([*(columns[name] for name in target.axes), trial])


def _check_overlap(one: Arrays, other: Arrays) -> None:
    for cells in one.cells_in(DONE, INFEASIBLE):
        moved = _translate(cells, one.manifest, other.manifest)
        shared = moved[:, -1] >= 0
        ours, theirs = one.read_results(cells[shared]), other.read_results(moved[shared])
        settled = np.isin(theirs.status, (DONE, INFEASIBLE))
        ours, theirs = ours[settled], theirs[settled]
        nothing = np.full(len(ours.cells), np.nan)
        columns = {STATUS: (ours.status, theirs.status)} | {
            name: (ours.metrics.get(name, nothing), theirs.metrics.get(name, nothing))
            for name in ours.metrics | theirs.metrics
        }
        for name, (first, second) in columns.items():
            for row in np.flatnonzero(~agree(name, first, second))[:1]:
                at = point_of(one.manifest, ours.cells[row]) | {"trial": ours.cells[row, -1]}
                raise ValueError(
                    f"the stores conflict at {', '.join(f'{k}={v}' for k, v in at.items())}: "
                    f"{name} is {first[row]} in {one.folder} and {second[row]} in "
                    f"{other.folder}. Nothing was merged."
                )
