"""What a trial can tell of a point without running there."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweeps._derivation import Derivation
from sweeps._errors import Infeasible
from sweeps._grid import Axes
from sweeps._seeds import trial_rng


@dataclass(frozen=True)
class PointChecks:
    """Asks the formulas, and the trial's `validate_point` if it has one."""

    trial: Any
    derivation: Derivation
    fixed: Mapping[str, Any]
    axes: Axes
    seed: int

    def check(self, point: Mapping[str, Any]) -> None:
        """Raise a ValueError for a value that is invalid, and Infeasible as the trial would."""
        values = self.derivation.arguments({**self.fixed, **point})
        if callable(validate_point := getattr(self.trial, "validate_point", None)):
            validate_point(trial_rng(self.seed, 0), **values)

    def allows(self, axis: str, value: Any) -> bool:
        """Whether a new value of an axis is valid on every curve. It need not be feasible."""
        names = (name for name in self.derivation.names if self.derivation.axes_of(name, [axis]))
        varied = {other for name in names for other in self.derivation.axes_of(name, self.axes)}
        # An axis that no formula combines with this one has no part in what the formulas give.
        axes = {
            name: values if name in varied else values[:1] for name, values in self.axes.items()
        }
        for point in itertools.product(*(axes | {axis: [value]}).values()):
            try:
                self.check(dict(zip(axes, point, strict=True)))
            except ValueError:
                return False
            except Infeasible:
                continue
        return True
