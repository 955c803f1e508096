"""Plots of spins, bosons and t-J."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import mpocompiler as mc
from mpocompiler import models, plots
from mpocompiler.solver import State, dmrg

SQUARE = mc.Cylinder(2, rings=2, finite=True)


def drawn(plot, state, **options):
    """The values of a map as [x, y], the limits of its colours, and its label."""
    figure = Figure()
    [mesh] = plot(state, ax=figure.add_subplot(), **options).collections
    return mesh.get_array().T.tolist(), mesh.get_clim(), figure.axes[1].get_ylabel()


def test_spins_show_Sz_on_a_scale_that_is_centred():
    state = State.product(models.square_heisenberg(1).compile(SQUARE).chain, [2, 1, 1, 2])
    assert drawn(plots.density, state) == ([[1, 0], [0, 1]], (-1, 1), r"spin $\langle S^z(x, y) \rangle$")
    with pytest.raises(mc.ModelError, match="S is a spin, which occupies no momenta"):
        plots.momenta(state)


def test_moments_are_not_added_to_the_density_of_electrons():
    state = State.product(models.kondo().compile(SQUARE).chain, [1, 1, 0, 0, 0, 1, 1, 0, 1, 0, 1, 1])
    values, _, label = drawn(plots.density, state)
    assert (values, label.endswith("all particles")) == ([[2, 0], [1, 1]], True)
    assert drawn(plots.density, state, orbital="S")[0] == [[-0.5, 0.5], [0.5, 0.5]]
    assert np.array(drawn(plots.momenta, state)[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("H", "options", "charge", "spread"),
    [
        (models.heisenberg_chain(), {}, None, 1),
        (models.square_tj(), {"filling": "1/4", "Sz": "1/2"}, "Sz", 0.5),
    ],
)
def test_levels_are_drawn_against_Sz_in_units_of_spin(H, options, charge, spread):
    result = dmrg(H.compile(mc.Cylinder(1, rings=2, finite=True)), chi=4, **options)
    ax = plots.spectrum(result, charge=charge, ax=Figure().add_subplot())
    points = np.concatenate([line.get_xydata() for line in ax.lines])
    assert (ax.get_xlabel(), np.ptp(points[:, 0])) == ("ΔSz", spread)
    assert points[:, 1] == pytest.approx([np.log(2)] * 2)
    assert len({line.get_color() for line in ax.lines}) == 2
