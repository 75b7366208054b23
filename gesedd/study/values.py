"""One value of a study, from the way it was written to the type of its parameter."""

import difflib
import numbers
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import TypeAdapter

from gesedd.plugins.spelling import Value, shown, typed, validated
from gesedd.study.ranges import MOST_AXIS_VALUES, expand
from gesedd.trial.parameters import Parameters, choices_of


def axis_values(written: Any, kind: Any, read: Callable[[Any], Value]) -> list[Value]:
    """The distinct values of a value, a range, or a list of both."""
    values: dict[Value, None] = {}
    for item in written if isinstance(written, list) else [written]:
        if isinstance(item, dict) and kind not in (int, float, numbers.Real, object):
            raise ValueError("only numbers have ranges; write a list")
        parts = expand(item, whole=kind is int) if isinstance(item, dict) else [item]
        values.update(dict.fromkeys(map(read, parts)))
        if len(values) > MOST_AXIS_VALUES:
            raise ValueError(f"the limit for an axis is {MOST_AXIS_VALUES:,} values. Take fewer.")
    if not values:
        raise ValueError("the list is empty; give at least one value")
    return list(values)


def parameter_value(name: str, written: Any) -> Value:
    value = choice(written, choices_of(name)) if choices_of(name) else typed(kind_of(name), written)
    return validated(_validator(name), value, written)


def suits(name: str, value: Any) -> bool:
    """Whether a bundled parameter could have this value."""
    try:
        return parameter_value(name, value) == value
    except ValueError:
        return False


def free_value(written: Any) -> Value:
    """For a name that only formulas read. A number keeps its type, so that 1.0 is no count."""
    if type(written) in (bool, int):
        return typed(type(written), written)
    try:
        return typed(float, written)
    except ValueError:
        if not isinstance(written, str):
            raise
    return typed(str, written)


def count(written: Any, least: int) -> int:
    if (number := typed(int, written)) < least:
        raise ValueError(f"{shown(written)} should be {least} or more")
    return number


def choice(written: Any, known: Iterable[str]) -> str:
    """The choice that is meant, whatever its case, spaces, hyphens and underscores."""
    by_spelling = {_letters(option): option for option in known}
    spelling = _letters(str(written)) if isinstance(written, str) else ""
    if spelling not in by_spelling:
        options = list(by_spelling.values())
        raise ValueError(
            f"{shown(written)} is not one of {', '.join(options)}.{suggestion(spelling, options)}"
        )
    return by_spelling[spelling]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known words, or nothing if none is near."""
    known = list(known)
    near = [name for name in known if word and word in name.split("_")][:3]
    near = near or difflib.get_close_matches(word, known, 1)
    return f" Did you mean {' or '.join(near)}?" if near else ""


def _letters(word: str) -> str:
    return re.sub(r"[\s_-]", "", word).lower()


def kind_of(name: str) -> Any:
    """int, float, bool, str or a Literal: the parameter's type, without `| None`."""
    annotation = Parameters.model_fields[name].annotation
    if get_origin(annotation) in (None, Literal):
        return annotation
    return get_args(annotation)[0]


@cache
def _validator(name: str) -> TypeAdapter[Any]:
    field: Any = Parameters.model_fields[name]
    checked: Any = Annotated[field.annotation, None, *field.metadata]
    return TypeAdapter(checked, config={"allow_inf_nan": False})
