"""The transform ``ar``: the errors of an AR(3) forecast, fitted to the values before each.

Errors of tied or skewed values are not IID even when the values are, because the slowly moving
fit orders the ties by time. So a second fit runs on the normal scores of the values' conformal
p-values, which are IID N(0, 1) on any IID stream. The fit to the values themselves is used only
where it is the better one: on correlated Gaussian noise, and on a random walk.
"""

import math

import numpy as np

from cusumx.core.arrays import Floats, Struct, Structs, copied, new_struct
from cusumx.core.jit import LONG, inlined, kernel
from cusumx.core.p_values import smoothed
from cusumx.core.uniforms import key_from, stirred, uniform
from cusumx.detection import stateful
from cusumx.detection.stateful import require, state_type
from cusumx.detection.timeseries.autocorrelation import von_neumann_autocorrelation
from cusumx.detection.timeseries.ranks import rough_normal_quantile
from cusumx.detection.timeseries.rounding import HUGE
from cusumx.detection.univariate.transforms.transform import Transform
from cusumx.detection.univariate.tuning import AUTOREGRESSION

_ORDER = 3  # of the autoregression; the code below is written out for three lags

# The work past an alarm is wasted, so each call takes twice as many values as the last, up to the
# most. An alarm cuts that to an eighth, and to no more than the first call took.
_FEWEST_AHEAD, _FIRST_AHEAD, _MOST_AHEAD = 16, 256, 1 << 16

_FIT = state_type(
    fitted="f8",  # values that the spreads rest on
    since="f8",  # values that the level rests on
    level="f8",
    lags=("f8", _ORDER),
    # The variance, then half the mean square difference at each lag, which needs no level.
    spreads=("f8", _ORDER + 1),
    errors="f8",  # how many the next two rest on
    mean_error="f8",  # in absolute value
    mean_square_error="f8",
)
_MEMORY = state_type(
    fits=(_FIT, 2),  # to the values, and to their scores
    unit="f8",  # turns an error of the scores into one of the values
    tied="f8",  # the chance that two values are equal
    key="i8",  # of the random numbers; it begins as the seed's, and ties stir it
    drawn="i8",  # random numbers
    held="i8",
    sorted=("f8", AUTOREGRESSION.history),
)


class ForecastErrors(Transform):
    """The errors of a running forecast.

    After an alarm the level is learnt afresh. The variances stay, as they take longer to learn.
    """

    memory: Struct = stateful.struct("ar")

    def __init__(self, seed: int) -> None:
        self.memory = new_struct(_MEMORY)
        self.memory["key"] = ~key_from(seed)  # not the key of the method that follows
        self._earlier = self.memory  # as it was before the last call
        self._ahead = _FIRST_AHEAD  # values that the next call takes

    @property
    def effect(self) -> str:
        return "the values were transformed"

    def apply(self, values: Floats, first: int, seconds: Floats) -> Floats:
        values = values[: self._ahead]
        self._earlier = copied(self.memory)
        self._ahead = min(self._ahead + len(values), _MOST_AHEAD)
        errors = np.empty(len(values))
        _forecast_errors(self.memory.base, values, errors)
        return errors

    def restart(self, used: Floats) -> bool:
        self.memory = self._earlier
        self._ahead = min(max(self._ahead // 8, _FEWEST_AHEAD), _FIRST_AHEAD)
        _forecast_errors(self.memory.base, used, np.empty(len(used)))
        self.memory["fits"]["since"] = self.memory["held"] = 0
        return True

    def after_restoring(self) -> None:
        require(0 <= self.memory.held <= AUTOREGRESSION.history)


@kernel(per="values", microseconds=500, patience=LONG)
def _forecast_errors(memories: Structs, values: Floats, out: Floats) -> None:
    """Put in `out` the forecast error of each of the `values`, by the fit that suits them."""
    memory = memories[0]
    raw, scores = memory.fits[0], memory.fits[1]
    for i in range(len(values)):
        out[i] = values[i]
        if not abs(values[i]) < HUGE:  # missing, or too extreme to learn from
            continue
        out[i] = _error(raw, values[i])
        of_score = _error(scores, _score(memory, values[i]))
        if math.isnan(of_score):
            continue
        root_mean_square = math.sqrt(raw.mean_square_error)
        looks_gaussian = raw.mean_error > AUTOREGRESSION.gaussian_ratio * root_mean_square
        if looks_gaussian or scores.errors <= AUTOREGRESSION.warm_up or not memory.unit:
            memory.unit = math.sqrt(raw.mean_square_error / scores.mean_square_error)
        r = 0.0
        if raw.spreads[0] > 0:
            r = abs(von_neumann_autocorrelation(raw.spreads[1], raw.spreads[0]))
        by_chance = AUTOREGRESSION.autocorrelation_errors / math.sqrt(raw.fitted)
        is_correlated = r > max(AUTOREGRESSION.least_autocorrelation, by_chance)
        is_random_walk = r > AUTOREGRESSION.random_walk_autocorrelation
        has_few_ties = memory.tied < AUTOREGRESSION.most_ties
        if not (has_few_ties and ((looks_gaussian and is_correlated) or is_random_walk)):
            out[i] = of_score * memory.unit


@inlined
def _score(memory: Struct, x: float) -> float:
    """The normal score of the conformal p-value of `x`, by Tukey's approximation."""
    held = memory.sorted
    if memory.held >= AUTOREGRESSION.history:  # a random half is still an IID sample
        memory.held = 0
        for j in range(AUTOREGRESSION.history):
            held[memory.held] = held[j]
            memory.held += uniform(memory.key, memory.drawn + j) < 0.5
        memory.drawn += AUTOREGRESSION.history
        memory.held = min(memory.held, AUTOREGRESSION.history - 1)
    less = equal = 0
    count = memory.held
    for j in range(count):  # counting all is quicker than a search, as it vectorises
        less += held[np.uint64(j)] < x
        equal += held[np.uint64(j)] == x
    for j in range(count - less - equal):
        held[np.uint64(count - j)] = held[np.uint64(count - j - 1)]
    held[less + equal] = x
    memory.held += 1
    memory.drawn += 1
    memory.tied += (equal / memory.held - memory.tied) / (memory.fits[1].fitted + 1)
    if equal:
        memory.key = stirred(memory.key, less, equal)
    p = smoothed(less, equal + 1, memory.held, uniform(memory.key, memory.drawn - 1))
    return rough_normal_quantile(p)


@inlined
def _error(fit: Struct, x: float) -> float:
    """The error of the forecast of `x`, or NaN if there is none yet. Then learn from `x`."""
    lags, spreads, error = fit.lags, fit.spreads, math.nan
    if fit.since == 0:
        fit.level = lags[0] = x
    level, warm = fit.level, fit.fitted >= AUTOREGRESSION.warm_up
    limit = AUTOREGRESSION.clip * math.sqrt(spreads[0]) if warm and spreads[0] > 0 else math.inf
    deviation = _clipped(x - level, limit)
    if fit.since >= _ORDER:
        if warm:
            a, b, c = _coefficients(spreads)
            error = x - level - (a * (lags[0] - level) + b * (lags[1] - level))
            error -= c * (lags[2] - level)
            size, fit.errors = min(abs(error), limit), min(fit.errors + 1, AUTOREGRESSION.horizon)
            fit.mean_error += (size - fit.mean_error) / fit.errors
            fit.mean_square_error += (size * size - fit.mean_square_error) / fit.errors
        fit.fitted = min(fit.fitted + 1, AUTOREGRESSION.horizon)
        for lag in range(_ORDER + 1):
            term = _clipped((x - lags[lag - 1]) * math.sqrt(0.5), limit) if lag else deviation
            spreads[lag] += (term * term - spreads[lag]) / fit.fitted
    fit.since = min(fit.since + 1, AUTOREGRESSION.horizon)
    fit.level += deviation / fit.since
    lags[0], lags[1], lags[2] = x, lags[0], lags[1]
    return error


@inlined
def _coefficients(spreads: Floats) -> tuple[float, float, float]:
    """The Yule–Walker coefficients, by Levinson and Durbin's recursion, kept stable."""
    if not spreads[0] > 0:
        return 0.0, 0.0, 0.0
    r1 = von_neumann_autocorrelation(spreads[1], spreads[0])
    r2 = von_neumann_autocorrelation(spreads[2], spreads[0])
    r3 = von_neumann_autocorrelation(spreads[3], spreads[0])
    limit = AUTOREGRESSION.most_partial_autocorrelation
    a = _clipped(r1, limit)
    error = 1 - a * a
    b = _clipped((r2 - a * r1) / error, limit)
    a, error = a * (1 - b), error * (1 - b * b)
    c = _clipped((r3 - a * r2 - b * r1) / error, limit)
    return a - c * b, b - c * a, c


@inlined
def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
