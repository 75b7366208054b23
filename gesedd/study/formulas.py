"""The formulas of a study, from the way they were written to the names of its parameters."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from gesedd.plugins.spelling import shown
from gesedd.study.text import plain_name
from sweeps.extend import Formula

_QUOTED = r"""(?P<quote>['"])(?P<text>.*?)(?P=quote)"""
_WORD = re.compile(rf"{_QUOTED}|(?<![\w.])(?P<name>[^\W\d]\w*)(?P<call>\s*\()?")
_COMPARISON = re.compile(rf"(?P<name>\w+)\s*(?P<operator>[=!]=)\s*{_QUOTED}")
_RESERVED = {word.lower(): word for word in ("if", "else", "True", "False", "None", "pi", "inf")}


def read_formula(written: Any, spellings: Mapping[str, str]) -> Formula:
    """With its functions in lower case, and each known name as `spellings` has it."""

    def respelt(word: re.Match[str]) -> str:
        if word["quote"]:
            return word[0]
        name = plain_name(word["name"])
        if name in _RESERVED or word["call"]:
            return _RESERVED.get(name, name) + (word["call"] or "")
        return spellings.get(name, word["name"])

    text = str(written) if type(written) in (int, float) else written
    if not isinstance(text, str):
        raise ValueError(
            f'{shown(written)} should be one formula in quotes, such as "n_pulses / 4"'
        )
    return Formula(_WORD.sub(respelt, text.replace("\u2212", "-")))


def names_read(formula: Formula) -> list[str]:
    return [name for name in formula.names if name not in _RESERVED]


def with_known_texts(formula: str, value_of: Callable[[str, str], Any]) -> str:
    """In `A if NAME == 'text' else B`, a misspelt text would quietly always give B.

    `value_of(name, text)` gives the value that is meant, or raises a ValueError.
    """
    return _COMPARISON.sub(
        lambda one: f"{one['name']} {one['operator']} {value_of(one['name'], one['text'])!r}",
        formula,
    )
