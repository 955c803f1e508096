"""Spins, bosons and exclusions compile to the matrix that they stand for, with the fewest states."""

from math import prod

import numpy as np
import pytest
import sympy as sp
from mixtures import Mixture, fitting_cylinder, random_mixture, with_adjoints
from scipy import sparse
from tiers import tiered

import mpocompiler as mc
from mpocompiler import ModelError, models, x, y
from mpocompiler.geometry.chain import reduced, state_charges, types_of

S, T, b, c = mc.LocalSpin("S", "1/2"), mc.LocalSpin("T", 1), mc.Boson("b", n_max=2), mc.Fermion("c")
up, down = mc.Fermion("up"), mc.Fermion("down")


def schmidt_rank(matrix, left):
    """That of the part of `matrix` which acts on both sides of a cut that has `left` states to its left."""
    right, found = matrix.shape[0] // left, matrix.tocoo()
    (a, i), (b, j) = np.divmod(found.row, right), np.divmod(found.col, right)
    sides = []
    for keys, size in ((a * left + b, left), (i * right + j, right)):
        used, index = np.unique(np.append(keys, np.arange(size) * (size + 1)), return_inverse=True)
        sides.append((index[: len(keys)], (used % (size + 1) == 0) / size**0.5))
    (rows, first), (columns, second) = sides
    table = sparse.coo_array((found.data, (rows, columns)), (len(first), len(second))).toarray()
    table -= np.outer(first, first @ table)
    table -= np.outer(table @ second, second)
    return int((np.linalg.svd(table, compute_uv=False) > 1e-9).sum())


@pytest.mark.parametrize("seed", tiered(range(60), quick=range(8)))
def test_random_mixtures_equal_their_kronecker_products_and_are_minimal(seed):
    mixture = random_mixture(seed)
    Ly, rings = fitting_cylinder(mixture, 700, seed)
    mpo = mixture.hamiltonian().compile(mc.Cylinder(Ly, rings=rings, finite=True, edges="bonds"))
    expected = mixture.matrix(Ly, rings)
    assert abs(mpo.to_matrix() - expected).max() < 1e-11
    assert (mpo.dtype == float) == (abs(expected.imag).max() < 1e-12)
    dims = [site.dimension for site in types_of(mpo.chain)]
    assert mpo.bond_dims[1:] == [2 + schmidt_rank(expected, prod(dims[:cut])) for cut in range(1, len(dims))]

    bonds, moduli = mpo.bond_charges, np.array(mpo.chain.moduli, int)
    for (left, right, bra, ket, _), own, behind, ahead in zip(
        mpo.entries, state_charges(mpo.chain), bonds, bonds[1:], strict=False
    ):
        assert not reduced(behind[left] + own[bra] - own[ket] - ahead[right], moduli).any()


@pytest.mark.parametrize("seed", tiered(range(12), quick=[0]))
def test_a_twist_acts_on_the_particles_or_else_on_the_spins(seed):
    mixture = random_mixture(seed, conserving=True, reach=1)
    Ly, rings = fitting_cylinder(mixture, 1500, seed)
    mpo = mixture.hamiltonian().compile(mc.Cylinder(Ly, rings=rings, finite=True, twist=0.7, edges="bonds"))
    assert abs(mpo.to_matrix() - mixture.matrix(Ly, rings, twist=0.7)).max() < 1e-11


def test_overlapping_exclusions_share_one_site():
    a, d = mc.Fermion("a"), mc.Fermion("d")
    hops = [
        (0.3 * i + 1j * j, [(p, "+", 0, 0), (q, "-", i % 2, 0)])
        for i, p in enumerate([a, c, d])
        for j, q in enumerate([a, c, d])
    ]
    pairs = [(0.7, [(a, "+", 0, 0), (d, "+", 0, 0), (c, "-", 1, 0), (a, "-", 2, 0)])]
    mixture = Mixture([a, c, d], with_adjoints(hops + pairs), ((a, c), (c, d)))
    mpo = mixture.hamiltonian().compile(mc.Cylinder(1, rings=4, finite=True))
    assert [site.orbital for site in mpo.sites] == ["a|c|d"] * 4
    assert abs(mpo.to_matrix() - mixture.matrix(1, 4)).max() < 1e-12


@pytest.mark.parametrize("length", ["1/2", 1, 1.5, "7/2"])
def test_spins_obey_their_algebra(length):
    spin = mc.LocalSpin("S", length)
    (Sx, Sy, Sz), s = spin(x, y), spin.length
    assert Sx * Sy - Sy * Sx == sp.I * Sz
    assert spin.dot((x, y), (x, y)) == s * (s + 1)
    assert spin.plus(x, y) ** (2 * s + 1) == 0 != spin.plus(x, y) ** (2 * s)
    assert prod(Sz - m + s for m in range(2 * s + 1)) == 0
    assert Sx * spin.y(x + 1, y) == spin.y(x + 1, y) * Sx


def test_bosons_obey_their_algebra():
    assert b(x, y) * b(x, y).dag - b.n(x, y) == 1
    assert b.n(x, y) * (b.n(x, y) - 1) == b(x, y).dag ** 2 * b(x, y) ** 2
    assert b(x, y) * c(x + 1, y) == c(x + 1, y) * b(x, y)
    assert str(b.n(x, y) * S.plus(x, y) * T.z(x + 1, y) * b(x, y).dag) == "n_b(x,y) S⁺(x,y) Tᶻ(x+1,y) b†(x,y)"


@pytest.mark.parametrize("spins", [(S, S, S), (T, mc.Spin(up, down), S)])
def test_the_chirality_is_the_triple_product(spins):
    places = (0, 0), (1, 0), (0, 1)
    A, B, C = (spin(*place) for spin, place in zip(spins, places, strict=True))
    expected = sum(int(sp.LeviCivita(i, j, k)) * A[i] * B[j] * C[k] for i, j, k in np.ndindex(3, 3, 3))
    assert spins[0].chirality(*places, *spins[1:]) == expected != 0


def hermitian(term):
    return term + term.dag


FLIPS, HOP = hermitian(S.plus(x, y) * S.minus(x + 1, y)), hermitian(b(x, y).dag * b(x + 1, y))
ELECTRONS = sum(hermitian(each(x, y).dag * each(x + 1, y)) for each in (up, down))
KONDO, PAIR = S.dot((x, y), (x, y), mc.Spin(up, down)), mc.Boson("m", 1)


@pytest.mark.parametrize(
    ("expr", "charges"),
    [
        (FLIPS, "Sz"),
        (S.x(x, y) * S.x(x + 1, y) + S.z(x, y), "Sz mod 2"),
        (S.z(x, y) * S.z(x + 1, y) + S.x(x, y), "none"),
        (FLIPS + hermitian(S.plus(x, y) * S.plus(x + 1, y) * S.plus(x + 2, y)), "Sz mod 3"),
        (HOP + hermitian(b(x, y) ** 3), "N"),
        (HOP + hermitian(b(x, y) ** 2), "parity"),
        (HOP + hermitian(b(x, y) ** 2 * b(x + 1, y)), "N mod 3"),
        (HOP + hermitian(b(x, y)), "none"),
        (HOP + b.n(x, y) * c.n(x, y), "N, N_b, N_c"),
        (HOP + hermitian(b(x, y) + c(x, y) * c(x + 1, y)), "parity"),
        (hermitian(b(x, y) * b(x + 1, y) + c(x, y) * c(x + 1, y)), "N mod 2, parity"),
        (ELECTRONS + KONDO, "N, Sz"),
        (ELECTRONS + KONDO + hermitian(up(x, y) * down(x, y)), "Sz, parity"),
        (FLIPS + S.z(x, y) * T.z(x, y), "Sz, Sz_S"),
        (HOP + hermitian(b(x, y).dag * S.minus(x, y)), "Sz"),
        (HOP + hermitian(PAIR(x, y).dag * b(x, y) ** 2), "Q_b+2*m"),
    ],
)
def test_the_charges_follow_from_the_terms(expr, charges):
    assert repr(mc.Hamiltonian(expr).compile(mc.Cylinder(1))).endswith(f"charges {charges}>")


def test_conserve_may_be_an_iterator():
    H, cylinder = models.square_hubbard(), mc.Cylinder(3)
    assert H.compile(cylinder, conserve=iter(["N", "K"])).charges == ("N", "K")
    assert H.machine(cylinder, {}).to_mpo(conserve=iter(["Sz", "K"])).charges == ("N", "Sz", "K")


def test_plain_fermions_gain_Sz_only_when_it_is_named():
    H, cylinder = mc.Hamiltonian(ELECTRONS + hermitian(up(x, y) * down(x, y))), mc.Cylinder(3)
    assert H.compile(cylinder).charges == ("parity", "K")
    assert H.compile(cylinder, conserve="Sz, parity, K").charges == ("Sz", "parity", "K")
    assert models.square_tj().compile(cylinder).charges == ("N", "N_up", "N_down", "Sz")
    with pytest.raises(ModelError, match="names 'Sz'"):
        models.hofstadter().compile(cylinder, conserve={"Sz": True})


@pytest.mark.parametrize(("Ly", "rings", "N"), [(3, 2, 2), (2, 2, 3), (4, 1, 3)])
def test_bosons_agree_between_the_bases_when_n_max_is_their_number(Ly, rings, N):
    b = mc.Boson("b", N)
    hop = b(x, y).dag * (
        b(x + 1, y) + sp.exp(sp.I * (x + 0.4)) * b(x, y + 1) + 0.3 * b.n(x, y) * b(x + 1, y + 1)
    )
    H = mc.Hamiltonian(-hermitian(hop) + b.n(x, y) ** 2 + 0.7 * b.n(x, y) * b.n(x, y + 1))
    inside = np.flatnonzero(np.indices([N + 1] * (Ly * rings)).sum(axis=0).ravel() == N)
    real, mixed = (
        H.compile(mc.Cylinder(Ly, rings=rings, finite=True), basis=each) for each in (None, "mixed")
    )
    assert (real.charges, mixed.charges) == (("N",), ("N", "K"))
    levels = [np.linalg.eigvalsh(each.to_matrix()[inside][:, inside].toarray()) for each in (real, mixed)]
    assert levels[0] == pytest.approx(levels[1], abs=1e-11)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mc.Hamiltonian(FLIPS).compile(mc.Cylinder(4), basis="mixed"), "constraint on each lattice"),
        (lambda: models.square_tj().fourier(mc.Cylinder(4)), "up, which is under `exclude`"),
        (lambda: mc.LocalSpin("S", 0.3), "cannot have the length 0.3"),
        (lambda: mc.Boson("b", 0), "n_max=0 is out of range"),
        (lambda: mc.Spin("S", "1/2"), "use LocalSpin"),
        (lambda: mc.Hamiltonian(ELECTRONS, exclude=[up, down]), "list of groups"),
        (lambda: mc.Hamiltonian(ELECTRONS, exclude=[(up, "dwn")]), "Did you mean 'down'"),
        (lambda: mc.Hamiltonian(ELECTRONS, exclude=[(up, up)]), "two or more different"),
        (lambda: mc.Hamiltonian(ELECTRONS + HOP, exclude=[(up, b)]), "only Fermions"),
        (lambda: mc.Hamiltonian(HOP + mc.Fermion("b").n(x, y)), "both named 'b'"),
        (lambda: mc.Hamiltonian(hermitian(b(x, y) * c(x, y))), "odd number of fermion"),
        (lambda: mc.Hamiltonian(S.plus(x, y)), "no conjugate partner"),
        (
            lambda: mc.Hamiltonian(S.plus(x, y) * S.z(x, y) + S.minus(x, y)).compile(mc.Cylinder(1)),
            "Hermitian",
        ),
        (lambda: mc.Hamiltonian(b.n(x, y) ** 16).compile(mc.Cylinder(1)), "lower powers"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ModelError, match=message):
        make()
