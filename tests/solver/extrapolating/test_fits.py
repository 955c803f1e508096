"""What the fits accept and what they refuse, on made-up points."""

import numpy as np
import pytest

from mpocompiler.solver.extrapolating import entanglement, fits

VARIANCES, CHIS = np.array([16, 8, 4, 2, 1]) * 1e-4, np.array([16, 24, 32, 48, 64])


@pytest.mark.parametrize("power", [0.9, 1, 1.1, 1.25])
def test_the_error_covers_a_bent_curve(power):
    excess = 1e-4 * (VARIANCES / 1e-4) ** power
    fit = fits.energy(VARIANCES, -2 + excess, 1.0)
    assert abs(fit.value + 2) < 2 * fit.error < excess[-1]
    assert (fit.value == pytest.approx(-2, abs=1e-14)) == (power == 1)


@pytest.mark.parametrize(
    ("variances", "energies", "reason"),
    [
        ([4, 2, 1], [4, 1, 2], "do not both fall"),
        ([4, 1, 2], [4, 2, 1], "do not both fall"),
        ([1.5, 1.2, 1], [1.5, 1.2, 1], "less than a factor of 2"),
        ([4, 2, 1], [40, 2, 1], "far from a line"),
    ],
)
def test_unsupported_energies_are_refused(variances, energies, reason):
    fit = fits.energy(1e-3 * np.array(variances), 1e-3 * np.array(energies), 1.0)
    assert (fit.value, fit.error, str(fit)) == (None, None, "not extrapolated")
    assert reason in fit.refusal
    assert fits.observable(fit, np.ones(3)).value is None


@pytest.mark.parametrize("power", [0.5, 1])
def test_an_observable_may_err_in_first_order(power):
    fit = fits.observable(fits.energy(VARIANCES, VARIANCES, 1.0), 3 + VARIANCES**power)
    assert abs(fit.value - 3) < 2 * fit.error


@pytest.mark.parametrize("charge", [0.5, 1, 2])
def test_critical_scaling(charge):
    rates = CHIS ** (-6 / (charge * (1 + np.sqrt(12 / charge))))
    length, fit, gapped = entanglement.judged(CHIS, 0.4 - charge / 6 * np.log(rates), rates, 3 * rates)
    assert (length.value, fit.value, gapped) == (np.inf, pytest.approx(charge), False)


def test_a_gap_and_what_only_looks_like_one_or_like_none():
    spacings = 10 / CHIS
    length, fit, gapped = entanglement.judged(CHIS, 1 - 1 / CHIS**2, 0.5 + spacings / 4, spacings)
    assert (length.value, fit.value, gapped) == (pytest.approx(2), 0, True)
    # The entropy is linear in ln ξ, but grows too slowly with chi for so large a central charge.
    rates = 1 / CHIS**0.35
    assert entanglement.judged(CHIS, -0.5 * np.log(rates), rates, spacings)[2] is None
    assert entanglement.judged(CHIS, 1 - 1 / CHIS**2, spacings, spacings)[2] is None
    assert "too short" in entanglement.judged(CHIS + 200, np.ones(5), rates, spacings)[1].refusal


def test_a_short_correlation_length_is_never_critical():
    """It grows as at c = 2, as it does for a while in the gapped triangular Hubbard tube of three legs."""
    rates = 0.5 * (CHIS / CHIS[-1]) ** (-3 / (1 + np.sqrt(6)))
    length, fit, gapped = entanglement.judged(CHIS, 1 - np.log(rates) / 3, rates, 3 * rates)
    assert (length.value, fit.value, gapped) == (None, None, None)
    assert "2 rings, which is a lower bound" in length.refusal


def test_an_observable_that_turns_round_is_as_uncertain_as_its_spread():
    variances = np.array([4, 2, 1.0])
    assert fits.observable(fits.energy(variances, variances, 1.0), np.array([0, 1, 0.9])).error >= 1


def test_errors_are_printed_with_two_digits():
    assert fits.with_error(-23.565812, 0.00031) == "-23.56581 ± 0.00031"
    assert fits.with_error(1234.5, 120) == "1234 ± 120"
