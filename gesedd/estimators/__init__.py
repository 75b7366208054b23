"""The estimators. Each takes a `Problem` and returns `Targets`; none sees the truth."""

from collections.abc import Callable

from gesedd.estimators.gesedd import gesedd1, gesedd2
from gesedd.estimators.problem import Problem
from gesedd.model.targets import Targets

METHODS: dict[str, Callable[[Problem], Targets]] = {
    "gesedd1": gesedd1,
    "gesedd2": gesedd2,
}
