"""`compress(cutoff=...)` against dense matrices."""

import numpy as np
import pytest
from tiers import tiered

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.files.validation import validate

c, b, S = mc.Fermion("c"), mc.Boson("b", n_max=2), mc.LocalSpin("S", "1/2")
PAIRS = {
    "fermions": (8, lambda d: c.n(x, y) * c.n(x + d, y) + 1j * c(x, y).dag * c(x + d, y)),
    "bosons": (5, lambda d: b.n(x, y) * b.n(x + d, y) + b(x, y).dag * b(x + d, y)),
    "spins": (8, lambda d: S.plus(x, y) * S.minus(x + d, y) + S.z(x, y) * S.z(x + d, y)),
}


@pytest.mark.parametrize("kind", tiered(PAIRS, quick=["bosons"]))
def test_what_is_dropped_is_within_the_error(kind):
    rings, pair = PAIRS[kind]
    half = sum(pair(d) / d**3 for d in range(1, rings))
    exact = mc.Hamiltonian(half + half.dag).compile(mc.Cylinder(1, rings=rings, finite=True))
    smaller, same = exact.compress(cutoff=0.1), exact.compress(cutoff=0)
    validate(smaller)
    lost = (smaller.to_matrix() - exact.to_matrix()).toarray()
    assert max(smaller.bond_dims) < max(exact.bond_dims)
    assert abs(lost - lost.conj().T).max() < 1e-13
    assert 1e-6 < np.linalg.norm(lost, 2) <= rings * smaller.error
    assert smaller.compress(cutoff=1).error >= smaller.error
    assert same.error == 0
    assert abs(same.to_matrix() - exact.to_matrix()).max() < 1e-12


def test_the_cutoff_is_in_the_units_of_H():
    """A state for each singular value of the Hankel matrix of the couplings, besides R and F."""
    couplings = 7 / np.arange(1, 9) ** 2
    mpo = mc.Hamiltonian(sum(V * c.n(x, y) * c.n(x + d, y) for d, V in enumerate(couplings, 1))).compile(
        mc.Cylinder(1)
    )
    singular = np.linalg.svd([np.pad(couplings[d:], (0, d)) for d in range(8)], compute_uv=False)
    for count in (1, 2):
        assert mpo.compress(cutoff=0.98 * singular[count - 1]).bond_dims == [2 + count]
        assert mpo.compress(cutoff=1.02 * singular[count]).bond_dims == [2 + count]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"tol": 1, "cutoff": 1}, "only one"), ({}, "Give `tol`"), ({"cutoff": -1}, "cutoff must be")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.Hamiltonian(c.n(x, y)).compile(mc.Cylinder(1)).compress(**options)
