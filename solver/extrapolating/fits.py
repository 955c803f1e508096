"""Straight lines to the point where chi is infinite, with errors, or the reason why the data allow none.

The constants were chosen on the exactly known cases of `benchmarks/extrapolation.py`.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyfit

#: A line goes through this many points, those of the largest chi.
FEWEST_POINTS = 3
#: The points bend slightly. That puts a line off by about this fraction of the way that it is extended.
BENDING = 0.25
#: The variance must fall by the first factor over those points, and the slope change by less than the second.
LEAST_RANGE, SHARPEST_KINK = 2, 3
#: Below these variances per site, in squared couplings, a state is exact, or too nearly so to show a trend.
EXACT, NEARLY_EXACT = 1e-12, 1e-7


@dataclass(frozen=True, eq=False)
class Fit:
    """A `value` at infinite chi and its `error`, from the points (`x`, `y`), one for each chi.

    `line` holds the intercept and the slope, if one was fitted. If the data do not support a value, it is
    None, and `refusal` says why.
    """

    x: np.ndarray = field(repr=False)
    y: np.ndarray = field(repr=False)
    value: float | None = None
    error: float | None = None
    line: tuple[float, ...] = ()
    refusal: str = ""

    def __str__(self) -> str:
        if self.value is None or self.error is None:
            return "not extrapolated" if self.value is None else "infinite"
        return with_error(self.value, self.error)


def as_json(fit: Fit) -> dict[str, Any]:
    """`fit` as JSON values."""
    return vars(fit) | {"x": fit.x.tolist(), "y": fit.y.tolist(), "line": list(fit.line)}


def from_json(content: dict[str, Any]) -> Fit:
    """The fit that `as_json` was given."""
    x, y = (np.array(content[name], float) for name in ("x", "y"))
    return Fit(x, y, content["value"], content["error"], tuple(content["line"]), content["refusal"])


def with_error(value: float, error: float) -> str:
    """Text such as "-0.71045 ± 0.00037", with two digits of the error."""
    if not error:
        return f"{value:.10g}"
    decimals = int(np.clip(1 - np.floor(np.log10(error)), 0, 14))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def to_zero(x: np.ndarray, y: np.ndarray) -> Fit:
    """The line through the last points, at x = 0. The nearer a point is to that, the more it counts."""
    near, heights = x[-FEWEST_POINTS:], y[-FEWEST_POINTS:] - y[-1]
    offset, slope = polyfit(near, heights, 1, w=(near / near[-1]) ** -1.5)
    secant = polyfit(near[-2:], heights[-2:], 1)[0]
    error = float(np.hypot(BENDING * offset, secant - offset))
    return Fit(x, y, float(y[-1] + offset), error, (float(y[-1] + offset), float(slope)))


def energy(variances: np.ndarray, energies: np.ndarray, unit: float) -> Fit:
    """The energy per site at no variance. `unit` is the size of the couplings."""
    refusal, least = _objection(variances[-FEWEST_POINTS:], energies[-FEWEST_POINTS:]), variances[-1]
    if least < (NEARLY_EXACT if refusal else EXACT) * unit**2:
        rounding = 1e-13 * (unit + abs(energies[-1]))
        return Fit(variances, energies, float(energies[-1]), float(least / unit + rounding))
    return Fit(variances, energies, refusal=refusal) if refusal else to_zero(variances, energies)


def _objection(variances: np.ndarray, energies: np.ndarray) -> str:
    valleys = "The runs lie in different valleys, or have not settled. Lower tol, or take larger chi."
    if not ((np.diff(energies) < 0).all() and (np.diff(variances) < 0).all()):
        return f"The energy and its variance do not both fall as chi grows. {valleys}"
    if variances[0] < LEAST_RANGE * variances[-1]:
        return (
            f"Over the last {FEWEST_POINTS} runs the variance falls by less than a factor of {LEAST_RANGE}. "
            "Take larger chi, or wider steps."
        )
    slopes = np.diff(energies) / np.diff(variances)
    if slopes.max() > SHARPEST_KINK * slopes.min():
        return f"Against the variance, the last {FEWEST_POINTS} energies are far from a line. {valleys}"
    return ""


def observable(energy: Fit, values: np.ndarray) -> Fit:
    """The `values` of an observable, in the states of the fit `energy`, at no variance."""
    x = energy.x
    if energy.value is None:
        return Fit(x, values, refusal="Neither is the energy.")
    if not np.isfinite(values[-FEWEST_POINTS:]).all():
        return Fit(x, values, refusal="Its values are not all finite.")
    if not energy.line:
        shrinking = np.sqrt(x[-1] / x[-2]) if x[-2] > x[-1] else 1
        return Fit(x, values, float(values[-1]), float(abs(values[-1] - values[-2]) * shrinking))
    # Unlike the energy, an observable may err in first order, as the root of the variance.
    fit, root = to_zero(x, values), to_zero(np.sqrt(x), values)
    assert fit.error is not None
    error = np.hypot(fit.error, (fit.line[0] - root.line[0]) / 2)
    # Values that turn round give a flat line, which says no more than their spread.
    turns = np.diff(near := values[-FEWEST_POINTS:]).prod() < 0
    return replace(fit, error=float(max(error, turns * np.ptp(near))))
