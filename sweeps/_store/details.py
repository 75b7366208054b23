"""A hidden array of a store as a table."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sweeps._grid import places
from sweeps._statistics.samples import blocks
from sweeps._store import DONE, STATUS, reader
from sweeps._store.derived_coordinates import derivation_of, parameter_columns
from sweeps._store.folder import Address, Folder
from sweeps._store.snapshot import OutOfDate


def details_table(
    store: Address | xr.Dataset,
    name: str,
    fields: Sequence[str],
    row: str,
    complete: Callable[[xr.Dataset], xr.Dataset] = lambda sweep: sweep,
) -> tuple[pd.DataFrame, xr.Dataset]:
    """The rows of the array `name` (rows x `fields` in each trial), and the sweep that has them.

    The table has the axes, the derived parameters, `trial`, the number of the `row`, and the
    fields. A dataset stands for the trials that it selects in the store that it was opened from.
    `complete` adds what the store does not record, as `Domain.complete_labels` does.
    """
    sweep = complete(_selected(store, name))
    axes, derived = list(map(str, sweep[STATUS].dims)), derivation_of(sweep).names
    for clash in {*axes, *derived} & {row, *fields}:
        raise ValueError(f"the table would have two columns named {clash}; rename that parameter")
    if name not in sweep:
        empty = {column: np.empty(0) for column in (*axes, *derived, row, *fields)}
        return pd.DataFrame(empty), sweep
    tables = []
    for block in blocks(sweep, axes, sweep[name].size):
        part = sweep.isel(block)
        status, values = part[STATUS].variable, part[name].values
        *cells, rows = np.nonzero(~np.isnan(values).all(-1) & (status.values == DONE)[..., None])
        parameters = parameter_columns(part)
        columns = {
            column: parameters[column].set_dims(status.sizes).values[*cells]
            for column in (*axes[:-1], *derived, "trial")
        }
        columns |= {row: rows, **dict(zip(fields, values[*cells, rows].T, strict=True))}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True), sweep.drop_vars(name)


def _selected(store: Address | xr.Dataset, name: str) -> xr.Dataset:
    if not isinstance(store, xr.Dataset):
        return reader.open_with_details(store, [name])
    if "source" not in store.encoding or STATUS not in store:
        raise ValueError(
            "this dataset has only the metrics of its trials. Give the path of their store; a run "
            "needs store= to have one."
        )
    whole = reader.open_with_details(store.encoding["source"], [name])
    axes = whole[STATUS].dims
    is_same = whole.encoding["purged"] == store.encoding.get("purged")
    if not (is_same and all(axis in store.coords for axis in axes)):
        raise OutOfDate(Folder(store.encoding["source"]), "the estimates")
    for axis in axes:
        # By position, since `sel` takes a list of true and false for a mask.
        found = places(np.atleast_1d(store[axis].values).tolist(), whole[axis].values.tolist())
        if (found < 0).any():
            raise OutOfDate(Folder(store.encoding["source"]), "the estimates")
        whole = whole.isel({axis: found})
    return whole.assign({STATUS: store[STATUS].variable.set_dims(whole[STATUS].sizes)})
