"""The value of each parameter at a point. Whatever shows or uses one takes it from here."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sweeps._formulas import CONSTANTS, Formula
from sweeps._grid import tidy

if TYPE_CHECKING:
    from sweeps._derivation import Derivation

_MOST_EXACT_WHOLE = 2**53
# Of alternative parameters, the one of the highest priority holds.
_NO_VALUE, _IN_GENERAL, _IN_A_CASE = 0, 1, 2


def as_parameter(number: float) -> int | float:
    """A formula's result as the trial gets it: a whole number is an int, so that it can count."""
    return int(number) if number.is_integer() and abs(number) <= _MOST_EXACT_WHOLE else number


class ResolvedPoint(Mapping[str, Any]):
    """A point of a sweep; or many, if the values of its axes are arrays that broadcast.

    `value` gives any one parameter, and `parameters` all of them. As a mapping it has only those
    that the point, its cases and the formulas set, since a trial knows its own defaults. Nothing is
    computed until it is read.

    A parameter with no value is None. A caller that must tell one that nothing sets from one that
    is replaced gives `unset`, which then stands for the first. With `smooth`, formulas do not
    round; see `Formula.evaluate`.
    """

    def __init__(
        self,
        derivation: "Derivation",
        point: Mapping[str, Any],
        unset: Any = None,
        smooth: bool = False,
    ) -> None:
        self._derivation, self._point = derivation, point
        self._unset, self._smooth = unset, smooth
        self._known: dict[str, Any] = {}

    def value(self, name: str) -> Any:
        """From the first that has it: a formula, a case, the point, a fixed value, a default.

        It is None where another parameter replaces it. A formula with no value gives NaN.
        """
        if name not in self._known:
            self._known[name] = _where(self.is_replaced(name), None, self._stated(name))
        return self._known[name]

    def parameters(self) -> dict[str, Any]:
        """Every parameter that has a value at a single point, defaults included."""
        derivation = self._derivation
        names = (*derivation.settings, *derivation.part_defaults, *self._point, *derivation.names)
        return {name: value for name in names if (value := self.value(name)) is not None}

    def is_replaced(self, name: str) -> Any:
        """Whether a parameter that would have a value gives way to one of its alternatives.

        A choice, such as ("shape", "file"), prevails wherever it is made. Else one that a case sets
        prevails over one that is set in general, and of two that are set alike, the later one.
        On a grid the answer is an array, so conditions are joined by | and &.
        """
        if not (ways := self._derivation.ways_to_give.get(name)):
            return False
        own, is_outranked = self._priority(name), False
        for place, way in enumerate(ways):
            if not isinstance(way, str):
                choice, chosen = way[0], way[1]
                is_outranked = is_outranked | (self.value(choice) == chosen)
            elif place > ways.index(name):
                is_outranked = is_outranked | (self._priority(way) >= own)
            elif way != name:
                is_outranked = is_outranked | (self._priority(way) > own)
        return is_outranked & (own > _NO_VALUE)

    def _priority(self, name: str) -> Any:
        # A formula is not evaluated for this, since it may read the parameter that it replaces.
        has_value = name in self._derivation.formulas or self._outside_cases(name) is not None
        in_general = _IN_GENERAL if has_value else _NO_VALUE

        def in_case(case: Mapping[str, Any]) -> int:
            if name not in case:
                return in_general
            return _NO_VALUE if case[name] is None else _IN_A_CASE

        return self._by_case(name, in_case)

    def _stated(self, name: str) -> Any:
        """The value that a parameter has unless another replaces it."""
        if formula := self._derivation.formulas.get(name):
            return self._evaluate(formula)
        in_general = self._outside_cases(name, self._default_of_part(name))
        is_in_case = self._by_case(name, lambda case: name in case)
        return _where(is_in_case, self._by_case(name, lambda case: case.get(name)), in_general)

    def _outside_cases(self, name: str, otherwise: Any = None) -> Any:
        """The value on its axis, or else its fixed value or its default."""
        if name in self._point:
            return self._point[name]
        return self._derivation.settings.get(name, otherwise)

    def _default_of_part(self, name: str) -> Any:
        """The default in that `Part` of the trial's code, such as a method, which runs here."""
        value = self._unset
        for where, default in self._derivation.part_defaults.get(name, ()):
            runs_here = True
            for choice, chosen in where.items():
                runs_here = runs_here & (self.value(choice) == chosen)
            value = _where(runs_here, default, value)
        return value

    def _by_case(self, name: str, read: Callable[[Mapping[str, Any]], Any]) -> Any:
        """Read the point's case on the axis whose cases set `name`. With none, it is empty."""
        if (axis := self._derivation.case_axis.get(name)) is None:
            return read({})
        cases, labels = self._derivation.cases[axis], self._outside_cases(axis)
        if not isinstance(labels, np.ndarray):
            return read(cases.get(str(labels), {}))
        found = [read(cases.get(label, {})) for label in labels.ravel().tolist()]
        return np.array(found, object).reshape(labels.shape)

    def _evaluate(self, formula: Formula) -> Any:
        inputs = {}
        for name in formula.names:
            if name not in CONSTANTS or name in self or name in self._derivation.settings:
                value = self.value(name)
                is_unset = self._unset is not None and np.asarray(value, object) == self._unset
                inputs[name] = _where(is_unset, None, value)
        result = formula.evaluate(inputs, smooth=self._smooth)
        if not result.ndim:
            return as_parameter(tidy(float(result)))
        if self._smooth:
            return result
        distinct, places = np.unique(result, return_inverse=True)
        tidied = np.array([tidy(value) for value in distinct.tolist()])
        return tidied[places].reshape(result.shape)

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return self.value(name)

    def __contains__(self, name: Any) -> bool:
        is_set = name in self._point or name in self._derivation.formulas
        is_set = is_set or _anywhere(self._by_case(name, lambda case: name in case))
        return is_set and not _anywhere(self.is_replaced(name))

    def __iter__(self) -> Iterator[str]:
        return filter(self.__contains__, dict.fromkeys([*self._point, *self._derivation.names]))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _anywhere(condition: Any) -> bool:
    return bool(condition.any() if isinstance(condition, np.ndarray) else condition)


def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`, but values keep their types, and one condition gives one value."""
    if not isinstance(condition, np.ndarray):
        return chosen if condition else otherwise
    return np.where(condition, np.asarray(chosen, object), np.asarray(otherwise, object))
