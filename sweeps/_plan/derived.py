"""Checks of the `derived` and `cases` of a run, all made before any work."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sweeps._derivation import Alternatives, Cases, Derivation, way_in_words
from sweeps._formulas import CONSTANTS
from sweeps._grid import Axes, check_name, check_size, kind_of, on_grid, tidy
from sweeps._provenance.part import Part


def read_formulas(derived: Mapping[str, str] | None) -> dict[str, str]:
    if not isinstance(derived, Mapping | None):
        raise ValueError(f'derived maps names to formulas, as in {{"m": "2 * k"}}; not {derived!r}')
    for name in derived or ():
        check_name(name, "a derived parameter")
    return dict(derived or {})


def read_cases(cases: Cases | None) -> dict[str, dict[str, dict[str, Any]]]:
    example = '{"design": {"small": {"m": 8}, "large": {"m": 64}}}'
    malformed = f"cases maps an axis to its named cases, as in {example}; not {cases!r:.200}"
    if not isinstance(cases, Mapping | None):
        raise ValueError(malformed)
    found: dict[str, dict[str, dict[str, Any]]] = {}
    for axis, table in (cases or {}).items():
        if not isinstance(table, Mapping) or not table:
            raise ValueError(malformed)
        for label, values in table.items():
            if not (isinstance(label, str) and label.strip() and isinstance(values, Mapping)):
                raise ValueError(malformed)
            for name, value in values.items():
                check_name(name, "a parameter of a case")
                if value is not None and kind_of(tidy(value)) is None:
                    raise ValueError(
                        f"the case {label} of {axis} sets {name} to {value!r:.60}; use one number, "
                        "text, true or false"
                    )
            found.setdefault(axis, {})[label] = {name: tidy(v) for name, v in values.items()}
    return found


def with_case_axes(grid: Mapping[str, Iterable[Any]], cases: Cases) -> Mapping[str, Iterable[Any]]:
    """An axis of cases comes last and has them all, unless the grid lists some of them."""
    if not isinstance(grid, Mapping):
        return grid
    return {**grid, **{axis: list(table) for axis, table in cases.items() if axis not in grid}}


def checked_derivation(
    axes: Axes,
    fixed: Mapping[str, Any],
    defaults: Mapping[str, Any],
    derived: Mapping[str, str],
    cases: Cases,
    alternatives: Alternatives | None = None,
    parts: Iterable[Part] = (),
) -> Derivation:
    """Raise a ValueError unless each derived parameter has one source, and a value everywhere."""
    if derived:
        check_size([len(values) for values in axes.values()], 1)
    unset = {name: value for name, value in defaults.items() if name not in (*axes, *derived)}
    derivation = (
        Derivation.of(derived, cases, unset | dict(fixed))
        .with_parts({part.name: part.record() for part in parts})
        .with_alternatives(alternatives or {}, axes)
    )
    for axis, table in derivation.cases.items():
        for label in axes[axis]:
            if label not in table:
                raise ValueError(f"{axis} has no case {label!r}. Its cases are {', '.join(table)}.")
    derivation.check_sources(axes)
    for name in derivation.formulas.keys() & fixed:
        raise ValueError(f"{name} is both derived and fixed. Keep one.")
    for name in derivation.case_axis:
        if isinstance(derivation.settings.get(name), dict):
            raise ValueError(f"a case sets {name}, so its fixed value must be a number or text too")
    valued = {name for name, value in derivation.settings.items() if value is not None}
    for name, defaults_of_parts in derivation.part_defaults.items():
        if any(default is not None for _, default in defaults_of_parts):
            valued.add(name)
    constants = CONSTANTS.keys() - derivation.settings.keys()
    known = [*axes, *derivation.names, *valued, *constants]
    for name, formula in derivation.formulas.items():
        for unknown in (read for read in formula.names if read not in known):
            near = difflib.get_close_matches(unknown, known, 1)
            raise ValueError(
                f"the formula of {name} reads {unknown}, which has no value. "
                + (f"Did you mean {near[0]}? If not, make" if near else "Make")
                + " it an axis or a fixed value, or give it a formula."
            )
    _check_values(derivation, axes)
    return derivation


def _check_values(derivation: Derivation, axes: Axes) -> None:
    """A formula may be infinite only where it is given an infinite value."""
    resolved = derivation.resolve(on_grid(axes))
    for name, formula in derivation.formulas.items():
        try:
            column = np.array(resolved.value(name), float, ndmin=len(axes))
        except ValueError as error:
            raise ValueError(f"a formula computes with text: {error}") from None
        is_overflow = np.isinf(column)
        for read in formula.names if is_overflow.any() else ():
            value = resolved.value(read)
            given = np.asarray(CONSTANTS.get(read) if value is None else value, object)
            is_overflow = is_overflow & (given != np.inf) & (given != -np.inf)
        is_missing = np.isnan(column) & np.logical_not(resolved.is_replaced(name))
        for index in np.argwhere(is_missing | is_overflow)[:1].tolist():
            point = {axis: axes[axis][i] for axis, i in zip(axes, index, strict=True)}
            raise ValueError(_why_no_value(derivation, name, point))


def _why_no_value(derivation: Derivation, name: str, point: Mapping[str, Any]) -> str:
    formula, resolved = derivation.formulas[name], derivation.resolve(point)
    places = [f"{axis} = {point[axis]}" for axis in derivation.axes_of(name, point)]
    where = f" at {', '.join(places)}" if places else ""
    text = f"the formula {name} = {formula.text} has no finite value{where}"
    for read in formula.names:
        if resolved.is_replaced(read):
            others = (
                way_in_words(way)
                for way in derivation.ways_to_give[read]
                if not isinstance(way, str) or resolved.value(way) is not None
            )
            return f"{text}: it reads {read}, which is replaced by {' and '.join(others)}"
        if resolved.value(read) is None and read not in CONSTANTS:
            return f"{text}: it reads {read}, which is not set there"
    return text
