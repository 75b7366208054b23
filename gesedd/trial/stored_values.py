"""The values that a parameter has in a study's results."""

from typing import Any

import pandas as pd
import xarray as xr

from sweeps.extend import settings_of


def values_of(dataset: xr.Dataset, name: str) -> list[Any]:
    """Over the points of a store, or of a selection of one, that give the parameter a value."""
    if name in dataset.coords:
        values = dataset[name].values.ravel().tolist()
    else:
        values = [settings_of(dataset).get(name)]
    return [value for value in values if not pd.isna(value) and value != ""]
