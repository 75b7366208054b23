"""A sweep as a file for other programs."""

import csv
import itertools
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweeps._statistics import samples
from sweeps._store import DONE, PENDING, STATUS, reader
from sweeps._store.derived_coordinates import parameter_columns
from sweeps._store.folder import Address, with_retries
from sweeps._store.manifest import to_json

_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_MAT_BYTES = 2**31


def export(
    store: Address | xr.Dataset,
    output: str | os.PathLike[str],
    *,
    at: Mapping[str, Any] | None = None,
) -> None:
    """Write a sweep as a file for other programs, as `gesedd export` does.

    Parameters
    ----------
    store
        A store, or a dataset from `sweeps.open`.
    output
        A .csv, .parquet or .mat file gets a row for each trial that is not pending, and a .nc file
        keeps the grid. An array is a matrix in a .mat file, and a column for each of its numbers
        in the others. A failure leaves any earlier file as it was.
    at
        Keep only this value of each of these axes, as in {"snr_db": 10}.
    """
    path = Path(output)
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"{path}: the file's name must end in {' or '.join(_WRITERS)}")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")
    dataset = store if isinstance(store, xr.Dataset) else reader.open(store)
    dataset = reader.select(dataset, at or {})
    draft = path.with_name(f".partial.{path.name}")
    try:
        _WRITERS[path.suffix.lower()](dataset, draft)
        with_retries(draft.replace, path)
    finally:
        draft.unlink(missing_ok=True)


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before any text that a spreadsheet would run as a formula."""

    def as_text(value: Any) -> Any:
        is_text = isinstance(value, str)
        risky = is_text and (
            value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")
        )
        return f"'{value}" if risky else value

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    return table.assign(**{name: table[name].map(as_text) for name in texts}).rename(
        columns=as_text
    )


def _tables(dataset: xr.Dataset) -> Iterator[pd.DataFrame]:
    """An array has a column for each of its numbers, such as curve[3]."""
    for columns in _columns(dataset):
        tables = []
        for name, values in columns.items():
            cells = dataset[STATUS].dims
            own = [d for d in dataset[name].dims if d not in cells] if values.ndim > 1 else []
            places = itertools.product(*(dataset[axis].values.tolist() for axis in own))
            headings = [f"{name}[{','.join(map(str, at))}]" if at else name for at in places]
            tables.append(pd.DataFrame(values.reshape(-1, len(headings)), columns=headings))
        yield pd.concat(tables, axis=1)


def _columns(dataset: xr.Dataset) -> Iterator[dict[str, np.ndarray]]:
    """A row for each trial that is not pending, a few million numbers at a time."""
    dimensions = [str(name) for name in dataset[STATUS].dims]
    arrays = samples.array_names(dataset)
    numbers = sum(dataset[name].size for name in (STATUS, *arrays))
    for block in samples.blocks(dataset, dimensions, numbers):
        part = dataset.isel(block)
        status = part[STATUS].values
        rows = np.nonzero(status != PENDING)
        columns = {
            name: column.set_dims(part[STATUS].sizes).values[rows]
            for name, column in parameter_columns(part).items()
        }
        columns[STATUS] = status[rows]
        for name in (*samples.metric_names(dataset), *arrays):
            values = part[name].compute().transpose(*dimensions, ...).values[rows]
            columns[name] = np.where(status[rows] == DONE, values.T, np.nan).T
        yield columns


def _provenance(dataset: xr.Dataset) -> str:
    return json.dumps(to_json(dataset.attrs))


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(_tables(dataset)):
            # Quotes keep text in one cell where the separator is a semicolon or a tab.
            texts = [*map(str, table), *(v for c in dataset.coords.values() for v in c.values.flat)]
            risky = any(isinstance(text, str) and re.search("[;\t\r]", text) for text in texts)
            quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
            spreadsheet_safe(table).to_csv(file, header=not number, index=False, quoting=quoting)


def _write_parquet(dataset: xr.Dataset, path: Path) -> None:
    import fastparquet

    texts = [str(name) for name, axis in dataset.coords.items() if axis.dtype.kind in "OUT"]
    for number, table in enumerate(_tables(dataset)):
        fastparquet.write(
            str(path),
            table.astype({name: object for name in texts if name in table}),
            compression="ZSTD",
            write_index=False,
            append=number > 0,
            object_encoding="utf8",
            custom_metadata={"sweep": _provenance(dataset)},
        )


def _flat(value: Any) -> Any:
    """NetCDF attributes are text, numbers or lists of whole numbers; the others become JSON."""
    items = value if isinstance(value, list) and value else [value]
    whole = all(type(item) is int and abs(item) < 2**63 for item in items)
    return value if whole or type(value) in (str, float) else json.dumps(to_json(value))


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    flat = dataset.copy()
    holders: list[Any] = [flat, *flat.variables.values()]
    for holder in holders:
        holder.attrs = {key: _flat(value) for key, value in holder.attrs.items()}
    flat.to_netcdf(path, engine="h5netcdf", encoding={name: {"zlib": True} for name in flat})


def _write_mat(dataset: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    blocks = list(_columns(dataset))
    table = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    if 8 * max(values.size for values in table.values()) >= _MOST_MAT_BYTES:
        raise ValueError("this sweep is too large for a .mat file; MATLAB also reads Parquet")
    variables: dict[str, Any] = {"provenance": _provenance(dataset)}
    for name in table:
        allowed = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", str(name), flags=re.ASCII))[:60]
        while allowed in variables:
            allowed += "_"
        is_text = table[name].dtype.kind in "UT"
        variables[allowed] = table[name].astype(object) if is_text else table[name]
    savemat(path, variables, oned_as="column", do_compression=True)


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
    ".nc": _write_netcdf,
    ".mat": _write_mat,
}
