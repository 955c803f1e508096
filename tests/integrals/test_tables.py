"""`from_integrals` against matrices in Fock space, and against the language."""

import numpy as np
import pytest
from tables import fock_matrix, random_table
from tiers import tiered

import mpocompiler as mc
from mpocompiler.files.validation import validate


@pytest.mark.parametrize("seed", tiered(range(40), quick=range(4), ci=range(16)))
def test_a_random_table_has_its_matrix(seed):
    rng = np.random.default_rng(seed)
    Ly, rings, count = [(3, 3, 1), (2, 2, 2), (1, 8, 1), (2, 4, 1), (1, 4, 2), (4, 2, 1), (3, 1, 3)][seed % 7]
    layout = {"Ly": Ly, "is_fermion": [True] * count}
    real, order = seed % 3 == 0, rng.permutation(Ly).tolist()
    tables = [random_table(rng, n, 12 * n, rings=3, real=real, **layout) for n in (1, 2)]
    H = mc.from_integrals(*tables, Ly=Ly, orbitals=list("abc"[:count]))
    mpo = H.compile(mc.Cylinder(Ly, rings=rings, finite=True, order=order))
    validate(mpo)
    expected = fock_matrix(tables, rings=rings, tops=[1] * count, order=order, **layout)
    assert abs(mpo.to_matrix() - expected).max() < 1e-12
    assert (mpo.error, mpo.dtype) == (0, float if real else complex)
