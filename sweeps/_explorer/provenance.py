"""The table of a saved page that tells how its results were made."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweeps._charts import wording
from sweeps._charts.results import StoredSweeps
from sweeps._store.derived_coordinates import derivation_of


def provenance_rows(results: StoredSweeps, name: str) -> dict[str, str]:
    """The heading and the text of each row, for the store of this name."""
    dataset = results.datasets[name]
    derivation = derivation_of(dataset)
    rows = {
        f"Axis {axis}": ", ".join(map(wording.value_text, dataset[axis].values.tolist()))
        for axis in dataset["status"].dims
        if axis != "trial"
    }
    by_case = [name for name in derivation.names if name not in derivation.formulas]
    rows |= {place: _listed(values) for place, values in _by_place(dataset, by_case).items()}
    rows |= {f"Formula for {name}": one.text for name, one in derivation.formulas.items()}
    rows["Trials at a point"] = f"{'up to ' if results.adaptive else ''}{dataset.sizes['trial']:,}"
    for key in ("study", "seed", "fixed", "defaults", "adaptive", "version", "packages"):
        value = dataset.attrs.get(key)
        if key in ("fixed", "defaults") and isinstance(value, Mapping):
            value = {name: one for name, one in value.items() if name not in by_case}
        if value not in (None, "", {}):
            rows[key.capitalize()] = _listed(value) if isinstance(value, Mapping) else str(value)
    return rows


def _by_place(dataset: xr.Dataset, names: list[str]) -> dict[str, dict[str, Any]]:
    """The values of these coordinates, under headings such as "Where radar = cheap"."""
    found: dict[str, dict[str, Any]] = defaultdict(dict)
    for coordinate in (dataset[name] for name in names if name in dataset.coords):
        for index in np.ndindex(coordinate.shape):
            one = coordinate[index]
            if not pd.isna(one.item()) and one.item() != "":
                place = _listed({axis: one[axis].item() for axis in coordinate.dims})
                found[f"Where {place}" if place else "In this case"][str(one.name)] = one.item()
    return found


def _listed(entries: Mapping[Any, Any]) -> str:
    known = {key: value for key, value in entries.items() if value is not None}
    return ", ".join(f"{key} = {wording.value_text(value)}" for key, value in known.items())
