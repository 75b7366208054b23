"""The methods that a study or `gesedd.estimate` can name: the bundled ones, and a user's own."""

import numbers
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import create_model

from gesedd.methods.declaration import Method, declared_in
from gesedd.model.memory import ProblemSize
from gesedd.model.parameter import ParameterSet
from gesedd.model.targets import Targets
from gesedd.plugins.answers import checked_count, timed_answer
from gesedd.plugins.fairness import warn_of_ignored_inputs
from gesedd.plugins.function import UserFunction
from gesedd.plugins.keywords import Keyword
from gesedd.plugins.loading import Loader
from gesedd.plugins.naming import names_a_function
from gesedd.plugins.problem import for_a_user
from gesedd.search.problem import Problem
from sweeps import Infeasible

# The references stand with the analysis, since they see the truth.
METHODS = declared_in("gesedd.methods") | declared_in("gesedd.analysis")


def find_method(named: str | Callable[..., Any]) -> Method:
    """A bundled method by its name in any letter case, a function, "mine.py:name" or "mine.m"."""
    if names_a_function(named):
        return _as_method(Loader().load(named, "method", [Path()]))
    if (name := str(named).strip().lower()) not in METHODS:
        raise ValueError(
            f"unknown method {named!r}; choose from {', '.join(METHODS)}, or name your own as "
            "mine.py:my_method or mine.m"
        )
    return METHODS[name]


def _as_method(plugin: UserFunction) -> Method:
    fields: dict[str, Any] = {
        name: (_annotation(keyword), keyword.default)
        for name, keyword in plugin.keywords.items()
        if not name.startswith("_")
    }

    def run(problem: Problem, settings: ParameterSet) -> Targets:
        given = for_a_user(problem)
        try:
            answer = timed_answer(plugin.given(dict(settings)), given, problem)
        except Infeasible as reason:
            raise plugin.error(f"does not apply to these data: {reason}") from reason
        warn_of_ignored_inputs(plugin, given)
        return checked_count(plugin, answer.found, problem)

    settings = create_model("Keywords", __base__=ParameterSet, **fields)
    return Method(plugin.name, plugin.name, "", run, _unknown_memory, settings, bundled=False)


def _unknown_memory(size: ProblemSize, settings: ParameterSet) -> int:
    return 0


def _annotation(keyword: Keyword) -> Any:
    if keyword.choices:
        return Literal[*keyword.choices]
    loose: dict[type, Any] = {numbers.Real: int | float, object: int | float | bool | str | None}
    return loose.get(keyword.kind, keyword.kind)
