"""Finite-entanglement scaling: the correlation length and the central charge of a ladder of infinite states.

At finite chi the continuum of decay rates above 1/ξ is a set of levels, and the lowest approaches 1/ξ in
proportion to its distance from the next (after Rams, Czarnik and Cincio). At a critical point
S = (c/6) ln ξ, and S grows as ln chi / (1 + √(12/c)) (Pollmann et al., arXiv:0812.2903).
"""

from dataclasses import replace
from math import lcm

import numpy as np
from numpy.polynomial.polynomial import polyfit

from ...geometry.chain import in_units
from ...phrases import assignments
from ..environments.transfer import Transfer, sectors_of
from ..krylov import largest
from ..states.state import State
from ..tensors.workspace import workspace
from .fits import FEWEST_POINTS, Fit, to_zero

#: The entropy has saturated if it grows by less than this with ln chi: a quarter of the rate at c = 1/2.
SATURATED = 0.04
#: A growth is judged over at least this factor in chi, in ξ, or in the spacing of the rates.
LEAST_RANGE = 1.4
#: The growth with chi may miss that which c predicts by this factor, and c be uncertain by this fraction.
LARGEST_MISFIT, LARGEST_DOUBT = 1.35, 0.15
#: Until ξ has reached this many rings, its growth tells nothing of a critical point.
SHORTEST_CRITICAL = 4
#: A correlation is critical if its length grows with at least this power of ξ. Any other must be shorter
#: than this fraction of ξ.
SAME_PACE, FAR_BELOW = 0.8, 0.25
#: The central charge is fitted to this many points, those of the largest chi.
POINTS = 4
#: This many rates are found, since symmetries repeat them.
EIGENVALUES = 8
#: Rates that differ by less than this fraction are one level, which the truncation has split.
SAME_LEVEL = 0.02
ON_A_GAP = "The entropy saturates as chi grows, so the state is gapped."


def scaling(chis: list[int], states: list[State]) -> tuple[Fit, Fit, bool | None]:
    """The correlation length, the central charge, and whether the state is gapped."""
    rates, spacings = _slowest_rates(states)
    rings = lcm(*(state.chain.rings for state in states))
    entropies = np.array([[state.entropy(ring) for ring in range(rings)] for state in states])
    length, charge, gapped = judged(np.array(chis), entropies, rates, spacings)
    if gapped is False and (refusal := _crossover(states[-POINTS:], 1 / rates[-POINTS:])):
        return length, Fit(charge.x, charge.y, refusal=refusal), None
    return length, charge, gapped


def judged(
    chis: np.ndarray, entropies: np.ndarray, rates: np.ndarray, spacings: np.ndarray
) -> tuple[Fit, Fit, bool | None]:
    """`scaling`, from the entropies [state, cut], the slowest rates, and how far the next rates lie."""
    cuts = entropies.reshape(len(chis), -1)
    length, points = _length(rates, spacings), Fit(-np.log(rates), cuts.mean(axis=1))
    if not len(earlier := np.flatnonzero(LEAST_RANGE * chis <= chis[-1])):
        return length, replace(points, refusal="The ladder is too short. Take wider steps in chi."), None
    growth = (points.y[-1] - points.y[earlier[-1]]) / np.log(chis[-1] / chis[earlier[-1]])
    if abs(growth) < SATURATED and length.value != np.inf:
        return length, replace(points, value=0.0, error=0.0), True
    charge = _central_charge(points, cuts[-POINTS:], chis)
    return length, charge, None if charge.refusal else False


def _crossover(states: list[State], lengths: np.ndarray) -> str:
    """Why not to fit, if single particles neither keep pace with the longest `lengths` nor lie far below."""
    chain = states[-1].chain
    for charge in {site.charge for site in chain.sites} if states[0].chain.moduli == chain.moduli else ():
        sector = dict(zip(chain.charges, charge, strict=True))
        last, pace = states[-1].correlation_length(sector), (lengths[-1] / lengths[0]) ** SAME_PACE
        if FAR_BELOW * lengths[-1] < last < pace * states[0].correlation_length(sector):
            return (
                f"The states are in a crossover. Correlations with {assignments(sector)} are levelling off, "
                f"near {last:.3g} rings, but still add to the entropy. Take chi until ξ is far longer."
            )
    return ""


def _length(rates: np.ndarray, spacings: np.ndarray) -> Fit:
    points, near = Fit(spacings, rates), spacings[-FEWEST_POINTS:]
    if np.isclose(rates[-1], rates[-2], rtol=1e-5, atol=0):  # Both states are exact.
        return replace(points, value=float(1 / rates[-1]), error=float(abs(1 / rates[-1] - 1 / rates[-2])))
    if (np.diff(near) < 0).all() and near[0] > LEAST_RANGE * near[-1]:
        fit = to_zero(spacings, rates)
        assert fit.error is not None
        if abs(rate := fit.line[0]) <= 2 * fit.error and 2 * rate < rates[-1] < 1 / SHORTEST_CRITICAL:
            return replace(fit, value=np.inf, error=None)
        if 2 * fit.error < rate < rates[-1]:
            return replace(fit, value=1 / rate, error=fit.error / rate**2)
    refusal = (
        "The slowest decay rates point to no clear limit. Take larger chi. At the largest it is "
        f"{1 / rates[-1]:.3g} rings, which is a lower bound."
    )
    return replace(points, refusal=refusal)


def _central_charge(points: Fit, cuts: np.ndarray, chis: np.ndarray) -> Fit:
    x, y = points.x[-POINTS:], points.y[-POINTS:]
    grows = np.isfinite(x).all() and (np.diff(x) > 0).all() and x[-1] - x[0] > np.log(LEAST_RANGE)
    if grows and x[-1] > np.log(SHORTEST_CRITICAL):
        (slope, offset), (residual,) = np.polyfit(x, y, 1, full=True)[:2]
        scatter = np.sqrt(residual / (len(x) - 2) / len(x)) / x.std()
        # The halves differ if the scaling regime has not been reached.
        half = (len(x) + 1) // 2
        drift = polyfit(x[-half:], y[-half:], 1)[1] - polyfit(x[:half], y[:half], 1)[1]
        slopes = polyfit(x, cuts, 1)[1]
        if slopes.std() > LARGEST_DOUBT * slope > 0:
            apart = f"The cuts of the cell disagree, from c={6 * slopes.min():.2g} to {6 * slopes.max():.2g}."
            return replace(points, refusal=f"{apart} Take larger chi, at which the waves in the cell fade.")
        charge = float(6 * slope)
        error = float(6 * np.linalg.norm([scatter, drift / 2, slope / 100, slopes.std() / 2]))
        if error < LARGEST_DOUBT * charge:
            misfit = polyfit(np.log(chis[-POINTS:]), y, 1)[1] * (1 + np.sqrt(12 / charge))
            if 1 / LARGEST_MISFIT < misfit < LARGEST_MISFIT:
                return replace(points, value=charge, error=error, line=(float(offset), float(slope)))
    refusal = "The entropy neither saturates nor grows as at a critical point. Take larger chi, or lower tol."
    return replace(points, refusal=refusal)


def _slowest_rates(states: list[State]) -> tuple[np.ndarray, np.ndarray]:
    """The slowest decay per ring in each state, and how far above it the next level lies, or NaN.

    All are of the charges that decay most slowly in the last state. A product state has an infinite rate.
    """
    rates, spacings = np.full((2, len(states)), np.nan)
    if (length := states[-1].correlation_length()) == np.inf:  # A cat.
        return rates, spacings
    sector = _slowest_sector(states[-1], length)
    for number, state in enumerate(states):
        if state.chain.moduli == states[-1].chain.moduli:
            levels = _levels(state, sector)
            rates[number], higher = levels[0], levels[levels > (1 + SAME_LEVEL) * levels[0]]
            if np.isfinite(higher).any():
                spacings[number] = higher[0] - levels[0]
    return rates, spacings


def _slowest_sector(state: State, length: float) -> np.ndarray:
    sectors, names = sectors_of(state.tensors[0].left), state.chain.charges
    # It mostly has a small charge, and so is found among the first few.
    numbers = abs(sectors[:, np.array(state.chain.moduli) == 0]).sum(axis=1)
    return next(
        sector
        for sector in sectors[np.argsort(numbers, kind="stable")]
        if state.correlation_length(in_units(dict(zip(names, sector.tolist(), strict=True))))
        >= (1 - 1e-4) * length
    )


def _levels(state: State, sector: np.ndarray) -> np.ndarray:
    """The lowest decay rates per ring, ascending, of correlations with the charges `sector`, and infinity."""
    transfer = Transfer(state.tensors, state.schmidt_values[0], sector[None])
    with workspace():
        values = largest(transfer, transfer.start(), EIGENVALUES, 1e-7)[0]
    factors = abs(values)[(abs(values) > 1e-14) & (abs(values) < 1)]
    return np.append(np.sort(-np.log(factors)) / state.chain.rings, np.inf)
