"""A value as a user writes it, checked by pydantic and turned into its type."""

import math
import numbers
from contextlib import suppress
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, StringConstraints, TypeAdapter, ValidationError

Value = int | float | str | bool

# Where pydantic's own words are a programmer's.
_FAULTS = {
    "int_from_float": "should be a whole number",
    "bool_parsing": "should be true or false",
    "bool_type": "should be true or false",
    "string_type": 'should be text in "quotes"',
    "string_too_short": 'should be text in "quotes"',
}


def _number(written: Any) -> int | float:
    """Pydantic would take true for 1 and NaN for a number, and not "1e3" for a count."""
    if type(written) is int and abs(written) < 2**63:
        return written
    if not isinstance(written, bool):
        with suppress(TypeError, ValueError, OverflowError):
            if not math.isnan(number := float(written)):
                return number + 0.0  # -0.0 is 0.0
    raise ValueError("should be a number")


def _exact(written: Any) -> int | float:
    number = _number(written)
    if isinstance(number, float) and 2**53 < abs(number) < math.inf:
        raise ValueError("is too large")
    return number


def _whole_if_it_can_be(written: Any) -> int | float:
    number = float(_number(written))
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _word(written: Any) -> str:
    return str(written).strip()


_TYPES: dict[Any, Any] = {
    int: Annotated[int, BeforeValidator(_exact)],
    float: Annotated[float, BeforeValidator(_number)],
    numbers.Real: Annotated[int | float, BeforeValidator(_whole_if_it_can_be)],
    bool: Annotated[bool, BeforeValidator(_word)],
    str: Annotated[str, StringConstraints(strict=True, strip_whitespace=True, min_length=1)],
}


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(_TYPES[kind])


def typed(kind: Any, written: Any) -> Any:
    """As an int, a float, a bool or a str; or for `numbers.Real`, as an int if it is whole."""
    return validated(_adapter(kind), written, written)


def validated(adapter: TypeAdapter[Any], value: Any, written: Any) -> Any:
    """`value` if it is valid. A ValueError says what is wrong with it as it was `written`."""
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise ValueError(f"{shown(written)} {fault_in(error)}") from None


def fault_in(error: ValidationError) -> str:
    """The first fault in one line, after the name and the value of its field if it has one."""
    fault = error.errors()[0]
    text = _FAULTS.get(fault["type"], fault["msg"])
    text = text.removeprefix("Value error, ").removeprefix("Input ")
    return f"{fault['loc'][0]}: {shown(fault['input'])} {text}" if fault["loc"] else text


def shown(written: Any) -> str:
    """A value for a message: short, and with no control characters."""
    spelt = str(written).lower() if isinstance(written, bool) else repr(written)
    return spelt if len(spelt) <= 60 else f"{spelt[:57]}..."
