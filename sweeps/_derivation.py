"""The rules by which a sweep's parameters follow from others. `ResolvedPoint` applies them."""

import graphlib
import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sweeps._formulas import Formula
from sweeps._grid import on_grid
from sweeps._resolved_point import ResolvedPoint

# For each axis, the values that each of its cases sets.
Cases = Mapping[str, Mapping[str, Mapping[str, Any]]]
# A parameter's name; or a name and a value, such as ("shape", "file").
Way = str | Sequence[Any]
# For each quantity, the ways to give it. `sweeps.extend` says which of them holds.
Alternatives = Mapping[str, Sequence[Way]]
# For each parameter that parts of the code bring: where each such part runs, and its default.
PartDefaults = Mapping[str, Sequence[tuple[Mapping[str, Any], Any]]]

MOST_FORMULAS = 50


def way_in_words(way: Way) -> str:
    return way if isinstance(way, str) else f"{way[0]} = {way[1]}"


@dataclass(frozen=True)
class Derivation:
    """All that decides the values at a point of a sweep, which `resolve` gives.

    Each of the `formulas` comes after those that it reads. `settings` are the fixed values and
    defaults, which formulas may read and cases may replace. The `free` names only serve to derive
    others, so the trial is not given them. The `replaceable` settings are those that one of their
    `alternatives` replaces in some cases, or at some values of an axis.
    """

    formulas: Mapping[str, Formula] = field(default_factory=dict)
    cases: Cases = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    free: frozenset[str] = frozenset()
    alternatives: Alternatives = field(default_factory=dict)
    replaceable: Sequence[str] = ()
    part_defaults: PartDefaults = field(default_factory=dict)

    @classmethod
    def of(
        cls, formulas: Mapping[str, str], cases: Cases, settings: Mapping[str, Any]
    ) -> "Derivation":
        """Raises a ValueError for text that is no formula, and for formulas in a circle."""
        if len(formulas) > MOST_FORMULAS:
            raise ValueError(f"a sweep has at most {MOST_FORMULAS} formulas, not {len(formulas)}")
        parsed = {}
        for name, text in formulas.items():
            try:
                parsed[name] = Formula(text)
            except ValueError as error:
                raise ValueError(f"the formula of {name}: {error}") from None
        reads = {name: [n for n in one.names if n in parsed] for name, one in parsed.items()}
        try:
            order = list(graphlib.TopologicalSorter(reads).static_order())
        except graphlib.CycleError as error:
            first, *others = reversed(error.args[1])
            raise ValueError(
                f"{first} is derived from itself: its formula reads {', which reads '.join(others)}"
            ) from None
        return cls({name: parsed[name] for name in order}, cases, settings)

    def with_alternatives(
        self, alternatives: Alternatives, axes: Mapping[str, Sequence[Any]]
    ) -> "Derivation":
        """With those alternatives that meet on this grid. Most have none, and so pay nothing."""

        def is_used(way: Way) -> bool:
            name = way if isinstance(way, str) else way[0]
            cases = self.cases.get(self.case_axis.get(name, ""), {}).values()
            values = [*axes.get(name, [self.settings.get(name)]), *(one.get(name) for one in cases)]
            if not isinstance(way, str):
                return way[1] in values
            return name in self.formulas or any(value is not None for value in values)

        used = {what: list(filter(is_used, ways)) for what, ways in alternatives.items()}
        meeting = replace(self, alternatives={k: ways for k, ways in used.items() if len(ways) > 1})
        replaceable = [
            name
            for name in meeting.ways_to_give
            if name not in axes and axes.keys() & meeting._deciding_replacement(name)
        ]
        return replace(meeting, replaceable=replaceable)

    def with_parts(self, parts: Mapping[str, Mapping[str, Any]]) -> "Derivation":
        """With the defaults in these records of parts.

        One on which the parts agree holds everywhere. Else each holds where its part runs, and
        none does if such parts can run at the same point.
        """
        declared = defaultdict(list)
        for part in parts.values():
            for name, default in part["defaults"].items():
                declared[name].append((part["where"], default))
        found: dict[str, list[tuple[Mapping[str, Any], Any]]] = {}
        for name, defaults in declared.items():
            first = defaults[0][1]
            if all(default == first for _, default in defaults):
                found[name] = [({}, first)]
            elif len({tuple(where) for where, _ in defaults}) == 1:
                found[name] = defaults
        return replace(self, part_defaults=found)

    def __bool__(self) -> bool:
        return bool(self.formulas or self.cases or self.alternatives)

    @cached_property
    def ways_to_give(self) -> dict[str, Sequence[Way]]:
        """For each parameter that has alternatives: those and itself, in order."""
        groups = self.alternatives.values()
        return {way: ways for ways in groups for way in ways if isinstance(way, str)}

    @cached_property
    def case_axis(self) -> dict[str, str]:
        """For each parameter that some case sets, the axis of that case."""
        return {
            name: axis
            for axis, cases in self.cases.items()
            for values in cases.values()
            for name in values
        }

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The derived parameters, which are coordinates of the results."""
        return tuple(dict.fromkeys([*self.case_axis, *self.formulas, *self.replaceable]))

    @cached_property
    def inputs(self) -> frozenset[str]:
        """The names from which others are derived."""
        return frozenset(self.cases).union(*(one.names for one in self.formulas.values()))

    def check_sources(self, axes: Collection[str]) -> None:
        """Raise a ValueError for a parameter that two of an axis, a formula and some cases set."""
        sources = dict.fromkeys(axes, "an axis")
        setters = {"derived": list(self.formulas)} | {
            f"set by the cases of {axis}": [name for values in table.values() for name in values]
            for axis, table in self.cases.items()
        }
        for source, names in setters.items():
            for name in names:
                if sources.setdefault(name, source) != source:
                    raise ValueError(f"{name} is both {sources[name]} and {source}. Keep one.")

    def for_trial(self, trial: Callable[..., Any]) -> "Derivation":
        """With those inputs marked free that the trial has no parameter for.

        A trial with `**keywords` may use any input of a formula, so it is given them all.
        """
        try:
            declared = list(inspect.signature(trial).parameters.values())[1:]
        except (TypeError, ValueError):
            return replace(self, free=frozenset(self.cases))
        takes_any = any(item.kind is item.VAR_KEYWORD for item in declared)
        candidates = frozenset(self.cases) if takes_any else self.inputs
        return replace(self, free=candidates - {item.name for item in declared})

    def resolve(self, point: Mapping[str, Any]) -> ResolvedPoint:
        """The parameters at these values of the axes. `point` may give fixed values too."""
        return ResolvedPoint(self, point)

    def view(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """`values` and the derived ones, each of which is computed only when it is read."""
        return self.resolve(values) if self else values

    def at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """The values that cases and formulas set at a point. A formula with none gives NaN."""
        resolved = self.resolve(point)
        return {name: resolved.value(name) for name in self._set_at(point)}

    def _set_at(self, point: Mapping[str, Any]) -> list[str]:
        in_cases = (name for axis in self.cases for name in self.case_at(axis, point))
        return [*in_cases, *self.formulas]

    def case_at(self, axis: str, point: Mapping[str, Any]) -> Mapping[str, Any]:
        label = point[axis] if axis in point else self.settings.get(axis)
        return self.cases[axis].get(str(label), {})

    def arguments(self, values: dict[str, Any]) -> dict[str, Any]:
        """What the trial is given at a point with these values of the axes and fixed parameters."""
        if not self:
            return values
        resolved = self.resolve(values)
        given = values | {name: resolved.value(name) for name in self._set_at(values)}
        replaced = {n for n in self.ways_to_give if n in given and resolved.is_replaced(n)}
        for name, formula in self.formulas.items():
            if name not in replaced and math.isnan(given[name]):
                raise ValueError(f"the formula {name} = {formula.text} has no value at this point")
        withheld = self.free | replaced
        return {name: value for name, value in given.items() if name not in withheld}

    def on_grid(
        self, axes: Mapping[str, Sequence[Any]], unset: Any = None
    ) -> dict[str, np.ndarray]:
        """Each derived parameter, with a dimension for each axis, of length 1 if it is constant.

        A formula gives floats. The others give objects, with `unset` where nothing sets them.
        """
        resolved, columns = ResolvedPoint(self, on_grid(axes), unset), {}
        for name in self.names:
            column = np.asarray(resolved.value(name), float if name in self.formulas else object)
            varied = self.axes_of(name, axes)
            shape = [len(values) if axis in varied else 1 for axis, values in axes.items()]
            columns[name] = np.broadcast_to(column, shape)
        return columns

    def along(
        self, axis: str, values: np.ndarray, point: Mapping[str, Any], smooth: bool = False
    ) -> dict[str, Any]:
        """Each formula at `values` of one axis, and at a point of the others."""
        resolved = ResolvedPoint(self, {**point, axis: values}, smooth=smooth)
        found = {name: np.asarray(resolved.value(name), float) for name in self.formulas}
        return resolved.parameters() | found

    def replaced_throughout(self, axes: Mapping[str, Sequence[Any]]) -> list[str]:
        """The parameters that are replaced at every point of a grid."""
        resolved = self.resolve(on_grid(axes))
        return [name for name in self.ways_to_give if np.all(resolved.is_replaced(name))]

    def formulas_changed_by(
        self, alternatives: Alternatives, axes: Mapping[str, Sequence[Any]]
    ) -> list[str]:
        """The formulas that would come to other values where these alternatives held."""
        other = self.with_alternatives(alternatives, axes)
        if not self.formulas or other.alternatives == self.alternatives:
            return []
        before, after = self.on_grid(axes), other.on_grid(axes)
        resolved = other.resolve(on_grid(axes))
        changed = []
        for name in self.formulas:
            is_same = np.isclose(before[name], after[name], rtol=0, atol=0, equal_nan=True)
            if not np.all(is_same | resolved.is_replaced(name)):
                changed.append(name)
        return changed

    def axes_of(self, name: str, axes: Collection[str]) -> list[str]:
        """Those of `axes` on which a parameter depends."""
        reached, waiting = set(), [name]
        while waiting:
            if (source := waiting.pop()) not in reached:
                reached.add(source)
                waiting += self._sources(source)
        return [axis for axis in axes if axis in reached]

    def _sources(self, name: str) -> list[str]:
        """The names whose values decide that of a parameter directly."""
        sources = self._deciding_replacement(name)
        if name in self.formulas:
            sources += self.formulas[name].names
        if name in self.case_axis:
            sources.append(self.case_axis[name])
        if name not in self.settings:
            sources += [key for where, _ in self.part_defaults.get(name, ()) for key in where]
        return sources

    def _deciding_replacement(self, name: str) -> list[str]:
        """The names whose values decide whether a parameter is replaced."""
        ways = self.ways_to_give.get(name, ())
        choices = [way[0] for way in ways if not isinstance(way, str)]
        names = [*choices, *(way for way in ways if isinstance(way, str))]
        return choices + [self.case_axis[one] for one in names if one in self.case_axis]
