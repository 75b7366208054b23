"""Every parameter of a trial: those of the simulation, of the scoring, and of each method."""

from functools import cache, lru_cache
from typing import Any, Literal, get_args, get_origin

from pydantic import create_model

from gesedd.methods.declaration import ProblemSize
from gesedd.model.parameter import ParameterSet, parameter
from gesedd.trial.methods import METHODS
from gesedd.trial.scoring import ScoringParameters
from gesedd.trial.simulation_parameters import WAYS_TO_GIVE_M, round_up

__all__ = ["METHOD_SETTINGS", "PARAMETER_LABELS", "WAYS_TO_GIVE_M", "Parameters", "choices_of"]

METHOD_SETTINGS: dict[str, Any] = {
    name: (field.annotation, field)
    for method in METHODS.values()
    for name, field in method.settings.model_fields.items()
}
_SETTINGS_OF = {name: tuple(method.settings.model_fields) for name, method in METHODS.items()}


@lru_cache(maxsize=64, typed=True)
def _settings(method: str, *values: Any) -> ParameterSet:
    named = dict(zip(_SETTINGS_OF[method], values, strict=True))
    return METHODS[method].settings.model_construct(**named)


class _MethodChoice(ScoringParameters):
    method: str = parameter(
        "gesedd1",
        "Method",
        "the estimator; none runs no estimator and gives the theorem metrics",
        choices=(*METHODS, "none"),
    )


_WithSettings: Any = create_model("WithSettings", __base__=_MethodChoice, **METHOD_SETTINGS)


class Parameters(_WithSettings, _MethodChoice):
    """What is simulated, and how it is estimated and scored."""

    @property
    def method_searches(self) -> bool:
        return not (self.method in METHODS and METHODS[self.method].reference)

    def method_settings(self) -> ParameterSet:
        return _settings(self.method, *(getattr(self, name) for name in _SETTINGS_OF[self.method]))

    def memory_bytes(self) -> int:
        """A generous estimate of the arrays that one trial holds at its peak."""
        numbers = self.simulation_memory()
        if self.method in METHODS:
            cells = round_up(self.searched_cells)
            size = ProblemSize(self.n_samples, max(self.m, 1), self.n_pulses, self.n_targets, cells)
            numbers += METHODS[self.method].memory(size, self.method_settings())
        return 16 * numbers


PARAMETER_LABELS: dict[str, dict[str, str]] = {
    name: {"long_name": str(field.title), "units": str(field.json_schema_extra["units"])}
    for name, field in Parameters.model_fields.items()
    if isinstance(field.json_schema_extra, dict)
}


@cache
def choices_of(name: str) -> tuple[str, ...]:
    """The bundled values of a parameter; none if it is a number, a switch or a path."""
    declared: Any = Parameters.model_fields[name]
    is_literal = get_origin(declared.annotation) is Literal
    return (
        get_args(declared.annotation) if is_literal else (*declared.json_schema_extra["choices"],)
    )
