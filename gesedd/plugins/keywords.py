"""The keywords of a user's function, which become parameters of a study."""

import inspect
import numbers
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from gesedd.plugins.spelling import Value, shown, typed

_SCALARS = (bool, int, float, str)
# Keys of the study itself, and dimensions of its results.
_TAKEN = ("title", "seed", "trials", "metrics", "trial", "status", "estimator")


@dataclass(frozen=True)
class Keyword:
    """`kind` is bool, int, float or str; `numbers.Real` or `object` where it is not stated."""

    default: Any
    kind: type
    choices: tuple[Any, ...] = ()

    def value_of(self, written: Any) -> Value:
        """Checked, and of the keyword's type."""
        if self.choices and written not in self.choices:
            raise ValueError(f"{shown(written)} is not one of {', '.join(map(str, self.choices))}")
        if self.kind in (*_SCALARS, numbers.Real):
            return typed(self.kind, written)
        if not isinstance(written, Value) or written != written:
            raise ValueError(f"{shown(written)} should be a number, text, true or false")
        return written


def keywords_of(function: Callable[..., Any], arguments: tuple[str, ...]) -> dict[str, Keyword]:
    """Those whose values a study can hold. The function must take `arguments`, and need no more."""
    signature = inspect.signature(function)
    with suppress(Exception):  # an annotation may name what only a type checker imports
        signature = inspect.signature(function, eval_str=True)
    try:
        taken = signature.bind(*arguments).arguments
    except TypeError as error:
        raise ValueError(
            f"must take ({', '.join(arguments)}), and have a default for all else: {error}"
        ) from None
    found = {}
    for name, item in signature.parameters.items():
        by_name = item.kind in (item.POSITIONAL_OR_KEYWORD, item.KEYWORD_ONLY)
        default = item.default.item() if isinstance(item.default, np.generic) else item.default
        if by_name and name not in taken and _can_be_parameter(name, default):
            found[name] = _keyword(default, item.annotation)
    return found


def keywords_with_defaults(defaults: Mapping[str, Any]) -> dict[str, Keyword]:
    """The same for a function that declares only the defaults, as one in MATLAB does."""
    return {k: _keyword(v, None) for k, v in defaults.items() if _can_be_parameter(k, v)}


def _can_be_parameter(name: str, default: Any) -> bool:
    is_storable = default is None or (isinstance(default, _SCALARS) and default == default)
    return is_storable and name not in _TAKEN


def _keyword(default: Any, annotation: Any) -> Keyword:
    if get_origin(annotation) is Annotated:
        return _keyword(default, get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        kinds = [kind for kind in get_args(annotation) if kind is not type(None)]
        return _keyword(default, kinds[0]) if len(kinds) == 1 else Keyword(default, object)
    if get_origin(annotation) is Literal:
        return Keyword(default, object, get_args(annotation))
    if annotation in _SCALARS:
        return Keyword(default, annotation)
    # With no annotation, a default of 3 does not say that 2.5 is wrong.
    kinds_by_default: dict[type, type] = {int: numbers.Real, type(None): object}
    return Keyword(default, kinds_by_default.get(type(default), type(default)))
