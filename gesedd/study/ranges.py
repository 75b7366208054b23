"""A range in a study file, `{ start, stop, step }` or `{ start, stop, num }`, as its values."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

MOST_AXIS_VALUES = 100_000
_FORMS = '{ start = 0, stop = 10, step = 2 } or { start = 1, stop = 100, num = 5, spacing = "log" }'


def expand(table: Mapping[str, Any], *, whole: bool) -> list[float]:
    """Both ends are included. With `whole`, values spaced by `num` are rounded."""
    keys = set(table) - {"spacing"}
    if keys not in ({"start", "stop", "step"}, {"start", "stop", "num"}):
        raise ValueError(f"a range has the keys of {_FORMS}; this has {', '.join(table) or 'none'}")
    spacing = str(table.get("spacing", "linear")).strip().lower()
    if spacing not in ("linear", "log"):
        raise ValueError(f'spacing is {table["spacing"]!r}; write "linear" or "log"')
    start, stop = _exact(table, "start"), _exact(table, "stop")
    if "step" in table:
        if spacing == "log":
            raise ValueError("a range with log spacing takes num, not step")
        return _stepped(start, stop, _exact(table, "step"))
    num = _exact(table, "num")
    if num.denominator != 1 or num < (1 if start == stop else 2):
        raise ValueError(f"num is {table['num']}; it must be a whole number, 2 or more")
    _check_count(int(num))
    shares = [i / max(int(num) - 1, 1) for i in range(int(num))]
    if spacing == "linear":
        values = _stepped(start, stop, (stop - start) / max(int(num) - 1, 1) or Fraction(1))
    elif min(start, stop) > 0:
        values = [float(start) ** (1 - share) * float(stop) ** share for share in shares]
    else:
        raise ValueError("log spacing needs a start and a stop above 0")
    return [round(value) if whole else float(f"{value:.12g}") for value in values]


def _exact(table: Mapping[str, Any], key: str) -> Fraction:
    """The number as it was typed, so that three steps of 0.1 are 0.3."""
    try:
        if not isinstance(table[key], bool) and math.isfinite(number := float(table[key])):
            return Fraction(repr(number))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"the range's {key} is {table[key]!r}; it must be a finite number")


def _stepped(start: Fraction, stop: Fraction, step: Fraction) -> list[float]:
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(
            f"a step of {float(step):g} never leads from {float(start):g} to {float(stop):g}. "
            f"Make it {'negative' if stop < start else 'positive'}."
        )
    count = math.floor((stop - start) / step + Fraction(1, 10**9)) + 1
    _check_count(count)
    return [float(start + i * step) for i in range(count)]


def _check_count(count: int) -> None:
    if count > MOST_AXIS_VALUES:
        many = f"{count:,}" if count < 10**15 else f"about 1e{len(str(count)) - 1}"
        raise ValueError(
            f"the range has {many} values, and the limit for an axis is {MOST_AXIS_VALUES:,}. "
            "Take fewer."
        )
