"""What a store holds and how it was computed: the attributes of its root group."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sweeps._derivation import Derivation
from sweeps._grid import Axes, check_name
from sweeps._store import BOOKKEEPING, TIMING_METRIC
from sweeps._store.folder import Folder
from sweeps._store.variables import DETAILS

FORMAT = "sweeps"
FORMAT_VERSION = 2
# The second is a spare, in case the first is damaged.
MANIFEST_KEYS = ("zarr.json", f"{BOOKKEEPING}/zarr.json")
# Larger chunks cost more to rewrite every few seconds; smaller ones make too many files.
_MOST_CHUNK_CELLS, _LEAST_CHUNK_CELLS = 2**15, 2**14


@dataclass(frozen=True)
class Manifest:
    """Axis values stand in the order of their arrival, which is their order in the arrays.

    A merge has no trial function to ask, so two things are recorded for it: `replaced_defaults`, of
    the parameters that are axes or fixed, and the names that the trial `ignored` at every point.
    """

    seed: int
    axes: Axes
    trials: int
    chunks: list[int]
    fixed: dict[str, Any]
    defaults: dict[str, Any]
    function: dict[str, str]
    version: dict[str, str]
    packages: dict[str, str]
    metrics: list[str] = field(default_factory=list)
    labels: dict[str, dict[str, Any]] = field(default_factory=dict)
    adaptive: dict[str, Any] | None = None
    changes: list[dict[str, Any]] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)
    fingerprint: dict[str, Any] = field(default_factory=dict)
    shard: str | None = None
    derived: dict[str, str] = field(default_factory=dict)
    cases: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    alternatives: dict[str, list[Any]] = field(default_factory=dict)
    replaced_defaults: dict[str, Any] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    observations: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Of each variable with more than one number a trial: its `shape` in a trial, and the sides of
    its chunks, by axis in `cell_chunks` and along its own dimensions in `chunks`."""
    revision: int = 0
    """Counts the changes of the manifest."""
    purged: int = 0
    """The revision at which results of changed code were last removed."""
    format_version: int = FORMAT_VERSION

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.axes.values()), self.trials)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return (*self.axes, "trial")

    @property
    def settings(self) -> dict[str, Any]:
        """The value of every parameter that is not an axis, where no case replaces it."""
        return self.defaults | self.fixed

    @cached_property
    def derivation(self) -> Derivation:
        derivation = Derivation.of(self.derived, self.cases, self.settings).with_parts(self.parts)
        return derivation.with_alternatives(self.alternatives, self.axes)

    @property
    def kept_metrics(self) -> list[str]:
        """The metrics that stay with a trial's kept arrays when it is scored again."""
        labelled = [name for name in self.metrics if self.labels.get(name, {}).get("kept")]
        return [name for name in self.metrics if name in labelled or name == TIMING_METRIC]

    def dimensions_of(self, name: str) -> tuple[str, ...]:
        """A variable's dimensions after `trial`: those of its label, or else name_0, name_1, ..."""
        if name not in self.arrays:
            return ()
        numbers = range(len(self.arrays[name]["shape"]))
        named = self.labels.get(name, {}).get("dims")
        return tuple(named or (f"{name.removeprefix(DETAILS)}_{number}" for number in numbers))

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Along those dimensions. Arrays that share one have the length of the longest."""
        if name not in self.arrays or name.startswith(DETAILS):
            return tuple(self.arrays.get(name, {}).get("shape", ()))
        return tuple(map(self.array_dimensions().__getitem__, self.dimensions_of(name)))

    def array_dimensions(self) -> dict[str, int]:
        """The length of each dimension that the dataset's arrays add."""
        lengths: dict[str, int] = {}
        for name, layout in self.arrays.items():
            for dimension, length in zip(self.dimensions_of(name), layout["shape"], strict=False):
                if not name.startswith(DETAILS):
                    lengths[dimension] = max(length, lengths.get(dimension, 0))
        return lengths

    def attributes(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _FIELDS}
        own |= {key: getattr(self, name) for name, key in OPTIONAL.items() if getattr(self, name)}
        return self.extra | own | {"format": FORMAT}


# A store may lack these. Their keys keep clear of the attributes that users have given.
OPTIONAL = {
    name: f"sweeps_{name}"
    for name in (
        "parts",
        "fingerprint",
        "shard",
        "derived",
        "cases",
        "alternatives",
        "replaced_defaults",
        "ignored",
        "observations",
        "arrays",
        "revision",
        "purged",
    )
}
_FIELDS = [item.name for item in fields(Manifest) if item.name not in ("extra", *OPTIONAL)]
RESERVED_ATTRIBUTES = (*_FIELDS, *OPTIONAL.values(), "format")
# These follow from what has been written, and so are the writer's to set.
LAYOUT_FIELDS = ("metrics", "arrays", "revision", "purged", "format_version")


def plan_chunks(axes: Axes, trials: int, whole: Collection[str]) -> list[int]:
    """A chunk of about even sides, which cuts the axes in `whole` last."""
    shape = [*map(len, axes.values()), trials]
    # Statistics read all trials of a point, so those count as an eighth of their length.
    weights = [*(1e-9 if name in whole else 1.0 for name in axes), 1 / 8]
    pieces, chunks = [1] * len(shape), list(shape)
    while math.prod(chunks) > _MOST_CHUNK_CELLS:
        side = max(range(len(shape)), key=lambda i: (chunks[i] > 1, chunks[i] * weights[i]))
        pieces[side] += 1 + pieces[side] // 16
        chunks[side] = math.ceil(shape[side] / pieces[side])
    # Room for a small study to grow into: in trials, which grow most, and then along its axes.
    while 2 * math.prod(chunks) <= _LEAST_CHUNK_CELLS:
        shortest = int(np.argmin(chunks))
        chunks[-1 if chunks[-1] < 1024 else shortest] *= 2
    return chunks


def to_json(value: Any) -> Any:
    """Strict JSON has no infinity, so that becomes {"float": "inf"}."""
    if isinstance(value, Mapping):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value


def _restore_float(entries: dict[str, Any]) -> Any:
    tagged = entries.keys() == {"float"} and entries["float"] in ("inf", "-inf", "nan")
    return float(entries["float"]) if tagged else entries


def find_manifest(folder: Folder) -> Manifest | None:
    """The manifest; None where a store could be created."""
    for key in MANIFEST_KEYS:
        try:
            attributes = json.loads(folder.read(key) or b"", object_hook=_restore_float)
            attributes = attributes["attributes"]
            if attributes["format"] == FORMAT:
                return _from_attributes(folder, attributes)
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            continue
    # A run that was killed before its first manifest leaves only its lock, and perhaps a draft.
    others = set(folder.names()) - {BOOKKEEPING, ".zarr.json.partial"}
    if others or (folder.is_local and Path(folder.root).is_file()):
        raise ValueError(
            f"{folder} is not a sweep's store: it holds something else, or its zarr.json is "
            "damaged. It was left as it is. Give another path."
        )
    return None


def read_manifest(folder: Folder) -> Manifest:
    manifest = find_manifest(folder)
    if manifest is None:
        raise ValueError(f"there is no store at {folder}")
    return manifest


def _from_attributes(folder: Folder, attributes: dict[str, Any]) -> Manifest:
    if attributes["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{folder} has format version {attributes['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade to open it."
        )
    extra = {key: value for key, value in attributes.items() if key not in RESERVED_ATTRIBUTES}
    optional = {name: attributes[key] for name, key in OPTIONAL.items() if key in attributes}
    manifest = Manifest(**{name: attributes[name] for name in _FIELDS}, **optional, extra=extra)
    # Names become paths, so those of a store from elsewhere are checked like a user's.
    arrays = [name.removeprefix(DETAILS) for name in manifest.arrays]
    for name in (*manifest.axes, *manifest.metrics, *arrays, *manifest.array_dimensions()):
        check_name(name, f"a variable of {folder}")
    return manifest
