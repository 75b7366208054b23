"""The parameters of a sweep in its dataset: as coordinates, and in its attributes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sweeps._derivation import Alternatives, Derivation, way_in_words
from sweeps._grid import Axes, kind_of, on_grid
from sweeps._resolved_point import as_parameter
from sweeps._store import STATUS
from sweeps._store.manifest import OPTIONAL, Manifest
from sweeps._store.netcdf import writable

_ATTRIBUTE = OPTIONAL["derived"]


def with_parameters(dataset: xr.Dataset, manifest: Manifest) -> xr.Dataset:
    """A store's dataset with its derived parameters, and without the values that are replaced."""
    free = manifest.derivation.inputs.intersection(manifest.ignored)
    derivation = replace(manifest.derivation, free=free)
    return _resolved(dataset, derivation, manifest.axes, manifest.labels)


def with_alternatives(
    dataset: xr.Dataset, alternatives: Alternatives, labels: Mapping[str, Mapping[str, Any]]
) -> xr.Dataset:
    """A dataset as it would be had its store recorded the trial's `alternative_parameters`.

    If a formula has read a value that they replace, that value counted, and nothing is changed.
    """
    stored, axes = derivation_of(dataset), _axes_of(dataset)
    derivation = stored.with_alternatives(alternatives, axes)
    if stored.alternatives or not derivation.alternatives:
        return dataset
    if stored.formulas_changed_by(alternatives, axes):
        return dataset
    own_labels = {str(name): coordinate.attrs for name, coordinate in dataset.coords.items()}
    return _resolved(dataset, derivation, axes, {**labels, **own_labels})


def _resolved(
    dataset: xr.Dataset, derivation: Derivation, axes: Axes, labels: Mapping[str, Mapping[str, Any]]
) -> xr.Dataset:
    if not (derivation or derivation.part_defaults):
        return dataset
    coordinates = {}
    for name, column in derivation.on_grid(axes).items():
        dimensions = derivation.axes_of(name, axes)
        shape = [len(axes[axis]) for axis in dimensions]
        label = dict(labels.get(name, {}))
        if name in derivation.formulas:
            label["formula"] = derivation.formulas[name].text
        coordinates[name] = xr.Variable(dimensions, _typed(column).reshape(shape), writable(label))
    replaced = [
        name for name in derivation.replaced_throughout(axes) if name in derivation.settings
    ]
    fixed, defaults = _recorded(dataset, "fixed"), _recorded(dataset, "defaults")
    attributes = {
        "fixed": {name: value for name, value in fixed.items() if name not in replaced},
        "defaults": defaults | dict.fromkeys(replaced),
        _ATTRIBUTE: {
            "formulas": {name: formula.text for name, formula in derivation.formulas.items()},
            "cases": derivation.cases,
            "free": sorted(derivation.free),
            "alternatives": derivation.alternatives,
            "replaceable": derivation.replaceable,
            "part_defaults": derivation.part_defaults,
        },
    }
    return dataset.assign_coords(coordinates).assign_attrs(writable(attributes))


def _typed(column: np.ndarray) -> np.ndarray:
    """Whole numbers as integers. A value that is not given is NaN, or empty among text."""
    if column.dtype.kind == "f":
        is_whole = all(type(as_parameter(value)) is int for value in np.unique(column).tolist())
        return column.astype(np.int64 if is_whole else float)
    values = column.ravel().tolist()
    if any(kind_of(value) == "text" for value in values):
        return np.array(["" if value is None else str(value) for value in values])
    return np.array([math.nan if value is None else value for value in values])


def parameter_columns(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The dimensions and the derived parameters, for a table. A replaced value is NaN or empty."""
    derivation, axes = derivation_of(dataset), _axes_of(dataset)
    names = [*map(str, dataset[STATUS].dims), *derivation.names]
    columns = {
        name: dataset[name].variable for name in names if name in {*dataset.dims, *dataset.coords}
    }
    resolved = derivation.resolve(on_grid(axes))
    for axis in axes.keys() & derivation.ways_to_give.keys():
        values = np.array(resolved.value(axis), object, ndmin=len(axes))
        column = xr.Variable(list(axes), _typed(values).reshape(values.shape))
        columns[axis] = column.squeeze([name for name in axes if column.sizes[name] == 1])
    return columns


def replaced_axes_note(dataset: xr.Dataset) -> str:
    """Sentences on the axes whose values were not run at some of these points; or nothing."""
    derivation, axes = derivation_of(dataset), _axes_of(dataset)
    resolved, notes = derivation.resolve(on_grid(axes)), []
    for axis in (axis for axis in axes if np.any(resolved.is_replaced(axis))):
        others = (way for way in derivation.ways_to_give[axis] if way != axis)
        notes.append(
            f"Where {axis} is replaced by {' or '.join(map(way_in_words, others))}, its values "
            "are not run, and all stand for the same trials."
        )
    return " ".join(notes)


def derived_at(dataset: xr.Dataset, point: Mapping[str, Any]) -> dict[str, Any]:
    """The values that formulas and cases set at a point. NaN needs an axis that is not given."""
    return derivation_of(dataset).at(point)


def derivation_of(dataset: xr.Dataset) -> Derivation:
    """What resolves the points of a sweep. In a selection of one, a dropped axis is a setting."""
    record = _recorded(dataset, _ATTRIBUTE)
    derivation = replace(
        Derivation.of(record.get("formulas", {}), record.get("cases", {}), {}),
        free=frozenset(record.get("free", ())),
        alternatives=record.get("alternatives", {}),
        replaceable=record.get("replaceable", ()),
        part_defaults=record.get("part_defaults", {}),
    )
    selected = {k: v for k, v in _scalars(dataset).items() if k not in derivation.names}
    return replace(derivation, settings=_settings(dataset) | selected)


def settings_of(dataset: xr.Dataset) -> dict[str, Any]:
    """Every parameter that has one value throughout a sweep, or a selection of one."""
    # A case may replace a fixed value or a default, which then holds only for the other cases.
    constant = {k: v for k, v in _settings(dataset).items() if k not in dataset.coords}
    return constant | _scalars(dataset)


def _settings(dataset: xr.Dataset) -> dict[str, Any]:
    return _recorded(dataset, "defaults") | _recorded(dataset, "fixed")


def _scalars(dataset: xr.Dataset) -> dict[str, Any]:
    return {str(name): one.item() for name, one in dataset.coords.items() if not one.ndim}


def _axes_of(dataset: xr.Dataset) -> Axes:
    names = (str(name) for name in dataset[STATUS].dims if name != "trial")
    return {name: dataset[name].values.tolist() for name in names}


def _recorded(dataset: xr.Dataset, key: str) -> dict[str, Any]:
    entries = dataset.attrs.get(key)
    return dict(entries) if isinstance(entries, Mapping) else {}
