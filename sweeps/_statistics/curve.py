"""Where one curve of success rates passes a level: a monotone bracket, then a local logistic fit.

Real transitions are skewed or level off below 1, so one logistic through the whole curve misplaces
the crossing, most of all at 90% and 99%. The fit here sees only a window around the level, and the
window narrows as trials accumulate, which keeps its bias below its noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

# A window of WINDOW / information^(1/4) logits keeps the bias on a Gumbel curve, a strongly skewed
# one, under about half a standard error.
WINDOW = 2.2
PRIOR = 0.5  # Jeffreys' half success and half failure, at each side of the bracket
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Curve:
    """Counts at increasing, finite positions that each have at least one trial."""

    x: np.ndarray
    successes: np.ndarray
    trials: np.ndarray


@dataclass(frozen=True)
class Trend:
    """The monotone curve nearest to the rates, and the chance of a worse match were it true."""

    rates: np.ndarray
    rising: bool
    p_value: float

    def bracket(self, level: float) -> int | None:
        """The index i for which the level is passed between x[i] and x[i + 1]."""
        sign = 1 if self.rising else -1
        excess = np.round(sign * (self.rates - level), 12)
        if not excess[0] < 0 <= excess[-1]:
            return None
        return int(np.searchsorted(excess, 0)) - 1


@dataclass(frozen=True)
class LocalFit:
    """logit(rate) = logit(level) + slope (x - position), fitted with `weights` on the points."""

    position: float
    slope: float
    weights: np.ndarray


def monotone_trend(curve: Curve) -> Trend:
    """Isotonic regression in the better direction, with its likelihood-ratio test."""
    rates = curve.successes / curve.trials

    def fit(rising: bool) -> tuple[float, Trend]:
        found = optimize.isotonic_regression(rates, weights=curve.trials, increasing=rising)
        fitted = np.clip(found.x, 0, 1)
        divergence = special.rel_entr(rates, fitted) + special.rel_entr(1 - rates, 1 - fitted)
        deviance = max(2 * float(curve.trials @ divergence), 0.0)
        mixed = fitted[(fitted > 0) & (fitted < 1)]
        pooled = len(mixed) - len(np.unique(mixed))
        p_value = float(special.chdtrc(pooled, deviance)) if pooled else 1.0
        return deviance, Trend(fitted, rising, p_value)

    return min(fit(True), fit(False), key=lambda found: found[0])[1]


def local_fit(curve: Curve, trend: Trend, bracket: int, level: float) -> LocalFit:
    """Fit around the level, moving and resizing the window to suit each fit in turn."""
    pair = slice(bracket, bracket + 2)
    left, right = curve.x[pair]
    prior = np.zeros(len(curve.x))
    prior[pair] = PRIOR
    successes, trials = curve.successes + prior, curve.trials + 2 * prior
    sign = 1 if trend.rising else -1
    near = np.abs(special.logit(trend.rates) - special.logit(level)) < 2
    near[pair] = True
    centre, reach = (left + right) / 2, float(np.ptp(curve.x[near])) / 2
    for _ in range(4):
        weights = np.exp(-0.5 * ((curve.x - centre) / reach) ** 2)
        weights[weights < NEGLIGIBLE] = 0
        weights[pair] = np.maximum(weights[pair], 0.01)
        position, slope = logistic_crossing(curve.x, weights * successes, weights * trials, level)
        if sign * slope > 0 and curve.x[0] <= position <= curve.x[-1]:
            information = float(weights @ curve.trials) * level * (1 - level)
            wanted = WINDOW / max(information, 1) ** 0.25 / abs(float(slope))
            centre, reach = float(position), max(wanted, (right - left) / 2)
        else:
            reach *= 2
    return LocalFit(float(position), float(slope), weights)


@np.errstate(invalid="ignore", divide="ignore")
def logistic_crossing(
    x: np.ndarray, successes: np.ndarray, trials: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Position and slope of the maximum-likelihood logistic, for counts of shape (..., len(x))."""
    mass = trials.reshape(-1, len(x))[0]
    used = mass > 0
    centre = np.average(x, weights=mass)
    scale = np.sqrt(np.average((x - centre) ** 2, weights=mass))
    u, successes, trials = (x[used] - centre) / scale, successes[..., used], trials[..., used]
    offset = special.logit(successes.sum(-1) / trials.sum(-1))
    slope = np.zeros_like(offset)
    for _ in range(40):
        fitted = special.expit(offset[..., None] + slope[..., None] * u)
        residual, variance = successes - trials * fitted, trials * fitted * (1 - fitted) + 1e-12
        total = variance.sum(-1)
        middle = variance @ u / total
        spread = np.maximum(variance @ u**2 - total * middle**2, 1e-12)
        slope_step = (residual @ u - middle * residual.sum(-1)) / spread
        offset_step = residual.sum(-1) / total - middle * slope_step
        size = np.abs(offset_step) + np.abs(slope_step)
        damping = np.maximum(size / 2, 1)  # Newton's method overshoots where the rates saturate
        offset, slope = offset + offset_step / damping, slope + slope_step / damping
        if np.mean(size > 1e-4) < 0.005:
            break
    return centre + scale * (special.logit(level) - offset) / slope, slope / scale
