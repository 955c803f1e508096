"""`from_integrals` against matrices in Fock space, against the language, and against plain SVDs."""

import logging
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from tables import fock_matrix, opened_matrix, random_table, smooth_table, with_conjugates
from tiers import tiered

import mpocompiler as mc
from mpocompiler import memory, progress, x, y
from mpocompiler.files.validation import validate
from mpocompiler.solver import idmrg

#: Ly, the rings, and n_max of each orbital, with 0 for fermions.
LAYOUTS = [
    (3, 3, [0]),
    (2, 2, [0, 0]),
    (2, 3, [2]),
    (1, 4, [2, 0]),
    (1, 8, [0]),
    (2, 4, [0]),
    (1, 3, [0, 1, 0]),
    (4, 2, [0]),
    (3, 1, [0, 0, 0]),
    (1, 5, [3]),
]


def random_case(seed, **options):
    """A model, its cylinder and its matrix."""
    rng, (Ly, rings, tops) = np.random.default_rng(seed), LAYOUTS[seed % len(LAYOUTS)]
    layout, order = {"Ly": Ly, "is_fermion": [not top for top in tops]}, rng.permutation(Ly).tolist()
    tables = [random_table(rng, n, 12 * n, rings=3, **layout, **options) for n in (1, 2)]
    orbitals = [mc.Boson(name, top) if top else name for name, top in zip("abc", tops, strict=False)]
    matrix = fock_matrix(tables, rings=rings, tops=[top or 1 for top in tops], order=order, **layout)
    cylinder = mc.Cylinder(Ly, rings=rings, finite=True, order=order)
    return mc.from_integrals(*tables, Ly=Ly, orbitals=orbitals), cylinder, matrix


@pytest.mark.parametrize("seed", tiered(range(60), quick=range(3), ci=range(14)))
def test_a_random_table_has_its_matrix(seed):
    H, cylinder, expected = random_case(seed, real=seed % 3 == 0)
    finite, infinite = H.compile(cylinder), H.compile(mc.Cylinder(cylinder.Ly, order=cylinder.order))
    for mpo in (finite, infinite):
        validate(mpo)
        assert (mpo.error, mpo.dtype) == (0, float if seed % 3 == 0 else complex)
    assert abs(finite.to_matrix() - expected).max() < 1e-12
    assert abs(opened_matrix(infinite, cylinder.rings) - expected).max() < 1e-12


@pytest.mark.parametrize("seed", tiered([n for n in range(60) if n % 10 != 8], quick=[1], ci=range(10)))
def test_a_cutoff_leaves_a_hermitian_operator_within_its_error(seed):
    H, cylinder, expected = random_case(seed, decay=0.1)
    infinite = H.compile(mc.Cylinder(cylinder.Ly, order=cylinder.order), cutoff=0.3)
    finite = H.compile(cylinder, cutoff=0.3)
    for mpo, matrix in ((finite, finite.to_matrix()), (infinite, opened_matrix(infinite, cylinder.rings))):
        validate(mpo)
        assert abs(matrix - matrix.conj().T).max() < 1e-12
        lost = abs(np.linalg.eigvalsh((matrix - expected).toarray())).max()
        assert 1e-6 < lost <= mpo.error * cylinder.rings * cylinder.Ly


def hubbard_tables(Ly, U, V):
    """Hopping -1 with a phase around the ring, U on each site, and V between neighbouring rings."""
    hops, values = [], []
    for k, spin in product(range(Ly), range(2)):
        hops += [[(0, k, spin), (1, k, spin)], [(0, k, spin), (0, k, spin)]]
        values += [-1, -np.cos(2 * np.pi * k / Ly + 0.5)]
    pairs = [
        (strength / Ly, [(0, (k + q) % Ly, a), (far, (p - q) % Ly, b), (far, p, b), (0, k, a)])
        for strength, far, a, b in [(U, 0, 0, 1), *((V, 1, a, b) for a, b in np.ndindex(2, 2))]
        for k, p, q in np.ndindex(Ly, Ly, Ly)
    ]
    return with_conjugates(np.array(hops), np.array(values)), tuple(zip(*pairs, strict=True))[::-1]


@pytest.mark.parametrize("Ly", tiered([3, 4], quick=[3]))
def test_the_language_gives_the_same_mpo(Ly):
    up, down = spins = mc.Fermion("up"), mc.Fermion("down")
    hop = sum(c(x, y).dag * (c(x + 1, y) + np.exp(0.5j) * c(x, y + 1)) for c in spins)
    here, there = (up.n(x + dx, y) + down.n(x + dx, y) for dx in (0, 1))
    written = mc.Hamiltonian(-hop - hop.dag + 4 * up.n(x, y) * down.n(x, y) + here * there, orbitals=spins)
    listed = mc.from_integrals(*hubbard_tables(Ly, 4, 1), Ly=Ly, orbitals=spins)
    ours, theirs = (H.compile(mc.Cylinder(Ly)) for H in (listed, written))
    assert (ours.chain, ours.open_cell) == (theirs.chain, True)
    assert ours.charges == ("N", "N_up", "N_down", "K")
    assert ours.bond_dims == theirs.bond_dims
    if Ly == 3:
        assert abs(opened_matrix(ours, 2) - opened_matrix(theirs, 2)).max() < 1e-12


@pytest.mark.slow
def test_the_solver_finds_the_fermi_sea_of_a_table():
    """Hopping -1 and -0.2 over one and two rings, and an interaction that is 0 once it is added up."""
    hops = with_conjugates(np.array([[(0, 0, 0), (1, 0, 0)], [(5, 0, 0), (7, 0, 0)]]), np.array([-1, -0.2]))
    a, b = (0, 0, 0), (1, 0, 0)
    H = mc.from_integrals(hops, ([[a, b, b, a], [b, a, b, a]], [3, 3]), Ly=1)
    result = idmrg(H.compile(mc.Cylinder(1, rings=3)), chi=32, filling="1/3", tol=1e-6)
    assert result.energy_per_site == pytest.approx(-1.1 * np.sqrt(3) / np.pi, abs=1e-4)


def test_a_cutoff_keeps_the_symmetry_of_spin():
    modes, values = smooth_table(1, 3)
    spinful = np.concatenate([modes + np.outer([a, b, b, a], [0, 0, 1]) for a, b in np.ndindex(2, 2)])
    H, cylinder = (
        mc.from_integrals(None, (spinful, np.tile(values, 4)), Ly=1),
        mc.Cylinder(1, rings=5, finite=True),
    )
    exact, cut = (H.compile(cylinder, cutoff=cutoff).to_matrix() for cutoff in (0, 0.02))
    flip = np.array([[(0, 0, 0), (0, 0, 1)]]), [1]
    raising = fock_matrix([flip], Ly=1, rings=5, tops=[1, 1], is_fermion=[True, True])
    assert abs(cut @ raising - raising @ cut).max() < 1e-12 < 1e-4 < abs(cut - exact).max()


def schmidt_values(modes, values, Ly):
    """Of the coefficients between two rings, with each term put in the order of the chain by hand."""
    blocks = defaultdict(lambda: defaultdict(complex))
    for rows, value in zip(modes.tolist(), values, strict=True):
        letters = [(ring, k, place >= 2) for place, (ring, k, _) in enumerate(rows)]
        swaps = sum(a > b for i, a in enumerate(letters) for b in letters[i + 1 :])
        for cut in range(min(letters)[0] + 1, max(letters)[0] + 1) if len(set(letters)) == 4 else ():
            moved = sorted((ring - cut, k, removes) for ring, k, removes in letters)
            count = sum(ring < 0 for ring, _, _ in moved)
            charge = np.sum([(-1) ** removes * np.array([1, k]) for _, k, removes in moved[:count]], axis=0)
            block = blocks[count, charge[0], charge[1] % Ly]
            block[tuple(moved[:count]), tuple(moved[count:])] += (-1) ** swaps * value
    found = []
    for block in blocks.values():
        rows, columns = ({key: i for i, key in enumerate(set(side))} for side in zip(*block, strict=True))
        matrix = np.zeros((len(rows), len(columns)), complex)
        for (left, right), value in block.items():
            matrix[rows[left], columns[right]] = value
        found += list(np.linalg.svd(matrix, compute_uv=False))
    return np.array(found)


@pytest.mark.parametrize("Ly", tiered([2, 3], quick=[2]))
def test_the_states_between_rings_are_the_schmidt_rank(Ly):
    table = smooth_table(Ly, 3)
    H, singular = mc.from_integrals(None, table, Ly=Ly), schmidt_values(*table, Ly)
    for cutoff in (1e-1, 1e-3):
        rank = (singular > cutoff).sum()
        assert 0.9 * rank <= H.compile(mc.Cylinder(Ly), cutoff=cutoff).bond_dims[0] - 2 <= 1.1 * rank
    assert (singular > 1e-1).sum() < 0.7 * (singular > 1e-3).sum()


HOP = [[(0, 0, 0), (1, 0, 0)], [(1, 0, 0), (0, 0, 0)]], [1, 1]


def test_the_cylinder_and_conserve_are_followed(tmp_path):
    H = mc.from_integrals(HOP, None, Ly=4, orbitals=["up", "down"])
    mpo = H.compile(mc.Cylinder(4, rings=2, order=[3, 1, 0, 2]), {}, conserve="Sz, K mod 2")
    assert (mpo.charges, mpo.chain.moduli, mpo.open_cell) == (("N", "Sz", "K"), (0, 0, 2), False)
    assert [site.label for site in mpo.sites[::2]] == [3, 1, 0, 2] * 2
    mpo.save(tmp_path / "H.h5")
    assert mc.MPO.load(tmp_path / "H.h5").chain == mpo.chain


@pytest.mark.parametrize("cylinder", [mc.Cylinder(2), mc.Cylinder(2, rings=3, finite=True)])
def test_no_terms_are_no_states(cylinder):
    assert set(mc.from_integrals(None, ([], []), Ly=2).compile(cylinder).bond_dims) == {2}


def test_rounding_is_forgiven_and_small_terms_are_kept():
    modes = [*HOP[0], [(0, 0, 0), (0, 1, 0)], [(0, 1, 0), (2, 1, 0)], [(2, 1, 0), (0, 1, 0)]]
    mpo = mc.from_integrals((modes, [1 + 1e-16j, 1 + 4e-16, 1e-16, 1e-13, 1e-13]), None, Ly=2).compile(
        mc.Cylinder(2)
    )
    assert (mpo.dtype, mpo.bond_dims[0]) == (float, 2 + 2 + 4)


@pytest.mark.parametrize(
    ("one_body", "options", "message"),
    [
        ((HOP[0], [1, 2]), {}, r"not Hermitian: c†\(x, k=0\) c\(x\+1, k=0\) has the value 1, but .* has 2"),
        ((HOP[0][:1], [1j]), {}, r"not Hermitian: .* has 0\+0j"),
        (([[(0, 1, 0), (0, 0, 0)]], [2]), {}, r"conserve K: c†\(x, k=1\) c\(x, k=0\), .* 2, adds 1 modulo 3"),
        (([[(0, 3, 0), (0, 3, 0)]], [1]), {}, "Term 0 .* k outside 0 … 2"),
        (([[(0, 0, 1), (0, 0, 1)]], [1]), {"orbitals": "c"}, "orbital outside 0 … 0"),
        (([[(0, 0, 0), (0, 0, 1)]], [1]), {"orbitals": ["c", mc.Boson("b")]}, "odd number of fermion"),
        (([[(0, 0, 0), (9999, 0, 0)]], [1]), {}, "spans over"),
        ((HOP[0], [1]), {}, r"not \(2, 2, 3\) and \(1,\)"),
        ((np.array(HOP[0], float), [1, 1]), {}, "as integers"),
        ((HOP[0], [1, np.nan]), {}, "finite numbers"),
        (7, {}, "no pair of arrays"),
        (HOP, {"orbitals": ["a", "a"]}, "repeats a name"),
        (HOP, {"orbitals": [mc.LocalSpin("S", 1)]}, "names, Fermions or Bosons"),
        (HOP, {"Ly": 0}, "Ly=0"),
    ],
)
def test_a_bad_table_is_refused(one_body, options, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.from_integrals(one_body, None, **{"Ly": 3} | options)


@pytest.mark.parametrize(
    ("cylinder", "options", "message"),
    [
        (mc.Cylinder(4), {}, "for Ly=3, not 4"),
        (mc.Cylinder(3, twist=1), {}, "cannot be twisted"),
        (3, {}, "Expected a cylinder"),
        (mc.Cylinder(3), {"cutoff": -1}, "cutoff must be"),
        (mc.Cylinder(3), {"params": {"t": 1}}, "'t'"),
    ],
)
def test_a_bad_request_is_refused(cylinder, options, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.from_integrals(HOP, None, Ly=3).compile(cylinder, **options)


@pytest.mark.parametrize(("available", "step"), [(1e5, "The exact MPO"), (1e6, "Compressing")])
def test_what_does_not_fit_is_refused_with_its_size(monkeypatch, available, step):
    H = mc.from_integrals(None, smooth_table(3, 3), Ly=3)
    monkeypatch.setattr(memory, "available_memory", lambda: available)
    with pytest.raises(mc.ModelError, match=rf"{step}.* needs about [\d.]+ [kM]B"):
        H.compile(mc.Cylinder(3))


def test_a_slow_compilation_reports(monkeypatch, caplog):
    H = mc.from_integrals(None, smooth_table(2, 3), Ly=2)
    monkeypatch.setattr(progress, "INTERVAL", 0.001)
    with caplog.at_level(logging.WARNING):
        H.compile(mc.Cylinder(2))
    assert "Compiling the table" in caplog.text
