"""Stop each point once its interval is narrow enough."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sweeps._adaptive import common
from sweeps._adaptive.common import Grid, Rounds
from sweeps._statistics import intervals, samples


@dataclass(frozen=True)
class PrecisionPolicy:
    metric: str = "success"
    statistic: str | None = None
    half_width: float | None = None
    relative_half_width: float | None = None
    min_trials: int = 20

    def __post_init__(self) -> None:
        common.require_name("metric", self.metric)
        common.require_count("min_trials", self.min_trials, 2)
        if self.statistic is not None:
            common.require_name("statistic", self.statistic)
            intervals.estimator(self.statistic)
        if self.half_width is None and self.relative_half_width is None:
            raise ValueError("the precision policy needs half_width or relative_half_width")
        for key in ("half_width", "relative_half_width"):
            if getattr(self, key) is not None:
                common.require_positive(key, getattr(self, key))

    def describe(self) -> dict[str, Any]:
        return {"policy": "precision", **asdict(self)}

    def check(self, grid: Grid, trials: int) -> None:
        """Any grid suits this policy."""

    def rounds(self, grid: Grid, trials: int) -> Rounds:
        axes = {name: list(values) for name, values in grid.items()}
        counts = np.full([len(values) for values in axes.values()], min(self.min_trials, trials))
        while True:
            values = yield axes, counts
            wanting = self._too_wide(values) & (counts < trials)
            if not wanting.any():
                return
            more = np.minimum(np.ceil(counts * (1 + common.GROWTH)).astype(int), trials)
            counts = np.where(wanting, more, counts)

    def _too_wide(self, values: np.ndarray) -> np.ndarray:
        statistic = self.statistic or ("rate" if samples.is_binary(values) else "mean")
        if statistic == "rate":
            samples.require_binary(values, self.metric)
        found = intervals.estimator(statistic)(values)
        allowed = np.fmax(self.half_width or 0, (self.relative_half_width or 0) * abs(found.value))
        # A point with no numbers at all is infeasible or failing, and more trials will not help.
        return (found.trials > 0) & ~(found.high - found.low <= 2 * allowed)
