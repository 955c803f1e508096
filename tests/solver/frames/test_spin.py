"""SU(2), against Fock-space matrices, the Bethe ansatz and runs without it."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import sympy as sp
from command_line import mpoc
from dense_states import vector_of
from fock import FockSpace, density, fock_matrix, with_conjugates
from solver_cases import down, hofstadter, solve, t_j, up
from sympy.physics.wigner import clebsch_gordan as wigner
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import ModelError, models, x, y
from mpocompiler.solver import Result, State, pump, scan
from mpocompiler.solver.frames.coupling import clebsch_gordan
from mpocompiler.solver.run import checkpoint

STEPS = {"square_hubbard": [(1, 0), (0, 1)], "triangular_hubbard": [(1, 0), (0, 1), (1, -1)]}


def raising(chain, doublets):
    space = FockSpace(chain.Ly, chain.rings, chain.orbitals, chain.basis, chain.order)
    places = product(doublets, range(chain.rings), range(chain.Ly))
    return sum(space.product([(u, i, j, True), (d, i, j, False)]) for (u, d), i, j in places)


def exact_energy(matrix, chain, doublets, spin, number=None):
    """The lowest eigenvalue among the states with Sz = spin that S+ annihilates."""
    size = len(chain.sites)
    occupations = (np.arange(2**size)[:, None] >> np.arange(size)[::-1]) & 1
    signs = [1 if site.orbital in dict(doublets) else -1 for site in chain.sites]
    fits = True if number is None else occupations.sum(axis=1) == number
    inside = np.flatnonzero(fits & (occupations @ signs == 2 * spin))
    plus = raising(chain, doublets)[:, inside]
    casimir, vectors = np.linalg.eigh((plus.conj().T @ plus).toarray())
    highest = vectors[:, casimir < 1e-9]
    return np.linalg.eigvalsh(highest.conj().T @ (matrix.tocsr()[inside][:, inside] @ highest))[0]


def assert_exact(mpo, matrix, spin, number=None, doublets=(("up", "down"),), **options):
    filling = None if number is None else f"{number}/{len(mpo.sites)}"
    result = solve(mpo, filling=filling, chi=256, spin=spin, **options)
    vector, rounding = vector_of(result.state), 1e-8
    assert result.converged
    assert result.energy == pytest.approx(
        exact_energy(matrix, mpo.chain, doublets, spin, number), abs=rounding
    )
    assert np.vdot(vector, matrix @ vector) == pytest.approx(result.energy, abs=rounding)
    plus = raising(mpo.chain, doublets)
    assert np.linalg.norm(plus @ vector) < 1e-10
    assert np.linalg.norm(plus.conj().T @ vector) ** 2 == pytest.approx(2 * spin, abs=1e-10)
    return result


@cache
def hubbard(model, Ly, rings, basis, twist=0):
    hops = [(-1, [(s, 0, 0, True), (s, *step, False)]) for s in ("up", "down") for step in STEPS[model]]
    terms = [*with_conjugates(hops), (5, density("up") + density("down"))]
    cylinder = mc.Cylinder(Ly, rings=rings, finite=True, twist=twist)
    return (
        models.MODELS[model]().compile(cylinder, {"U": 5}, basis=basis),
        fock_matrix(terms, Ly, rings, orbitals=("up", "down"), basis=basis, twist=twist),
    )


def test_clebsch_gordan_coefficients():
    for j1, j2, j in [(1, 1, 0), (3, 1, 2), (4, 2, 4), (5, 4, 3), (2, 1, 5), (40, 2, 38)]:
        for m1, m2 in product(range(-j1, j1 + 1, 2), range(-j2, j2 + 1, 2)):
            expected = wigner(*(sp.Rational(each, 2) for each in (j1, j2, j, m1, m2, m1 + m2)))
            assert clebsch_gordan(j1, m1, j2, m2, j) == pytest.approx(float(expected), abs=1e-15)


@pytest.mark.parametrize("basis", ["mixed", "real"])
@pytest.mark.parametrize("model", tiered(STEPS, quick=["triangular_hubbard"]))
@pytest.mark.parametrize(
    ("Ly", "rings", "number"),
    [(2, 2, 4), slow(3, 1, 3), slow(3, 2, 6), slow(2, 3, 5)],
)
def test_every_total_spin_of_a_hubbard_cylinder(model, Ly, rings, number, basis):
    for twice in range(number % 2, number + 1, 2):
        result = assert_exact(*hubbard(model, Ly, rings, basis), twice / 2, number)
        assert result.charges["N_up"] - result.charges["N_down"] == twice


@pytest.mark.parametrize("basis", ["mixed", "real"])
def test_complex_numbers(basis):
    assert_exact(*hubbard("triangular_hubbard", 2, 2, basis, twist=0.7), 0.5, 3)


def two_orbitals(names, hybridisation, order):
    """Two doublets with Hund's coupling, pair hopping if they hybridise, and unequal bands."""
    au, ad, bu, bd = (mc.Fermion(name) for name in names)
    hop = sum(t * c(x, y).dag * c(x + 1, y) for t, c in ((-1, au), (-1, ad), (-0.4, bu), (-0.4, bd)))
    hop += hybridisation * (au(x, y).dag * bu(x + 1, y) + ad(x, y).dag * bd(x + 1, y))
    hop += hybridisation * au(x, y).dag * ad(x, y).dag * bd(x, y) * bu(x, y)
    hop -= 0.6 * au(x, y).dag * ad(x, y) * bd(x, y).dag * bu(x, y)
    ising = -0.3 * (au.n(x, y) - ad.n(x, y)) * (bu.n(x, y) - bd.n(x, y))
    repulsion = 3 * au.n(x, y) * ad.n(x, y) + 2 * bu.n(x, y) * bd.n(x, y)
    return mc.Hamiltonian(hop + hop.dag + ising + repulsion, orbitals=[names[i] for i in order])


@pytest.mark.parametrize(
    ("names", "hybridisation", "order"),
    [
        (("a_up", "a_dn", "b_up", "b_dn"), 0.5, (1, 0, 3, 2)),
        (("a_up", "a_dn", "b_up", "b_dn"), 0, (0, 2, 1, 3)),
        (("p", "q", "r", "s"), 0.5, (0, 3, 2, 1)),
    ],
)
@pytest.mark.parametrize("spin", [slow(0), 1])
def test_doublets_are_found_in_any_order(names, hybridisation, order, spin):
    mpo = two_orbitals(names, hybridisation, order).compile(mc.Cylinder(1, rings=2, finite=True))
    result = assert_exact(mpo, mpo.to_matrix(), spin, 4, doublets=(names[:2], names[2:]))
    again = solve(mpo, filling="1/2", chi=64, spin=spin, initial=result)
    assert again.energy == pytest.approx(result.energy, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("finite", [True, False])
def test_doublets_that_each_keep_their_own_spin(finite, tmp_path):
    layers = [[mc.Fermion(f"{name}_{spin}") for spin in ("up", "dn")] for name in "ab"]
    hop = sum(t * c(x, y).dag * c(x + 1, y) for t, layer in zip((1, 0.6), layers, strict=True) for c in layer)
    a, b = (u.n(x, y) + d.n(x, y) for u, d in layers)
    mpo = mc.Hamiltonian(hop + hop.dag + 2 * a * a + 2 * b * b + a * b).compile(
        mc.Cylinder(1, rings=2, finite=finite)
    )
    if finite:
        assert_exact(mpo, mpo.to_matrix(), 1, 4, doublets=[[c.name for c in layer] for layer in layers])
    options = {"filling": "1/2", "chi": 24, "spin": 0, "tol": 1e-5}
    result = solve(mpo, checkpoint=tmp_path / "run.h5", **options)
    assert result.charges == {"N": 4}
    assert solve(mpo, checkpoint=tmp_path / "run.h5", **options).energy == result.energy
    assert solve(mpo, initial=result, **options).energy < result.energy + 1e-5


@pytest.mark.parametrize("spin", [0, 0.5, slow(1), slow(2)])
def test_singlet_pairing(spin):
    pairs = up(x, y).dag * down(x + 1, y).dag - down(x, y).dag * up(x + 1, y).dag
    H = t_j(3, 0, steps=[(1, 0), (0, 1)]).expr + 0.4 * (pairs + pairs.dag) - up.n(x, y) - down.n(x, y)
    mpo = mc.Hamiltonian(H).compile(mc.Cylinder(2, rings=2, finite=True))
    assert_exact(mpo, mpo.to_matrix(), spin)


def test_terms_of_higher_spin():
    # The square of S·S passes a spin 2 through the bond between its pairs of sites.
    def exchange(i, j):
        flip = up(x + i, y).dag * down(x + i, y) * down(x + j, y).dag * up(x + j, y)
        return (flip + flip.dag) / 2 + (up.n(x + i, y) - down.n(x + i, y)) * (
            up.n(x + j, y) - down.n(x + j, y)
        ) / 4

    H = mc.Hamiltonian(t_j(2, 0.5).expr + exchange(0, 2) * exchange(1, 3))
    mpo = H.compile(mc.Cylinder(1, rings=5, finite=True))
    assert_exact(mpo, mpo.to_matrix(), 0.5, 5)


def random_singlet(rng):
    """A model on 8 orbitals that is made of random products of singlets, and its doublets."""
    Ly, rings, count = [(1, 2, 2), (2, 1, 2), (2, 2, 1), (1, 4, 1), (4, 1, 1)][rng.integers(5)]
    doublets = [(mc.Fermion(f"{name}_up"), mc.Fermion(f"{name}_dn")) for name in "ab"[:count]]
    has_pairing, is_complex = rng.random(2) < (0.3, 0.5)

    def singlet():
        first, second = (
            [c(x + dx, y + dy) for c in doublets[i]]
            for i, dx, dy in rng.integers((count, 2, Ly), size=(2, 3))
        )
        if has_pairing and rng.random() < 0.3:
            return first[0] * second[1] - first[1] * second[0]
        return first[0].dag * second[0] + first[1].dag * second[1]

    weights = rng.normal(size=6).round(2) + 1j * is_complex * rng.normal(size=6).round(2)
    half = sum(w * (singlet() * singlet() if i % 2 else singlet()) for i, w in enumerate(weights))
    H = mc.Hamiltonian(
        half + half.dag, orbitals=rng.permutation([c.name for pair in doublets for c in pair]).tolist()
    )
    cylinder, basis = mc.Cylinder(Ly, rings=rings, finite=True), rng.choice(["mixed", "real"])
    mpo = H.compile(cylinder, basis=basis, conserve="parity" if has_pairing and count > 1 else None)
    return mpo, [(u.name, d.name) for u, d in doublets]


@pytest.mark.parametrize("seed", tiered(range(40), quick=range(2), ci=range(24)))
def test_random_models(seed):
    mpo, doublets = random_singlet(rng := np.random.default_rng(seed))
    number = int(rng.integers(2, 7))
    spin = rng.choice(range(number % 2, min(number, 8 - number) + 1, 2)) / 2
    assert_exact(mpo, mpo.to_matrix(), spin, number if "N" in mpo.charges else None, doublets)


@pytest.mark.slow
def test_a_penalty():
    mpo = t_j(1e6, 0.5).compile(mc.Cylinder(1, rings=9, finite=True))
    plain, singlet = (solve(mpo, filling="1/3", chi=64, spin=spin) for spin in (None, 0))
    assert singlet.energy == pytest.approx(plain.energy, abs=1e-5)


@cache
def hubbard_chain(chi, spin):
    mpo = models.square_hubbard().compile(mc.Cylinder(1, rings=2), {"U": 4})
    return mpo, solve(mpo, filling="1/2", chi=chi, spin=spin, tol=1e-6)


def observables(state):
    return [
        state.expect(up.n(0, 0) * down.n(0, 0)),
        state.expect(up(0, 0).dag * up(1, 0) + up(1, 0).dag * up(2, 0)),
        state.expect(sum(up(i, 0).dag * down(i, 0) * down(i + 2, 0).dag * up(i + 2, 0) for i in (0, 1))),
    ]


def test_an_infinite_singlet_is_an_ordinary_state():
    _, result = hubbard_chain(48, 0)
    state = result.state
    # Lieb and Wu's energy at U=4, less the 2 by which a ring of one site lowers each particle.
    assert 0 < result.energy_per_site - (-0.5737293679 - 2) < 1e-3
    hop = -sum(c(i, 0).dag * c(i + 1, 0) for c in (up, down) for i in (0, 1))
    energy = state.expect(hop + hop.dag + 4 * sum(up.n(i, 0) * down.n(i, 0) for i in (0, 1)))
    assert energy / 2 - 2 == pytest.approx(result.energy_per_site, abs=1e-9)
    moment = [up.n(i, 0) - down.n(i, 0) for i in (0, 3)]
    flip = up(0, 0).dag * down(0, 0) * down(3, 0).dag * up(3, 0)
    assert state.expect(moment[0] * moment[1]) == pytest.approx(2 * state.expect(flip), abs=1e-10)
    assert 40 < max(state.bond_dims[::2]) <= 48
    assert result.history.entropy[-1] == pytest.approx(state.entropy(), abs=1e-3)


@pytest.mark.slow
def test_runs_with_and_without_spin_agree_as_chi_grows():
    def difference(chi):
        runs = [hubbard_chain(chi, spin)[1] for spin in (0, None)]
        return abs(np.subtract(*([run.energy_per_site, *observables(run.state)] for run in runs)))

    small, large = difference(24), difference(160)
    assert large.max() < small.max() / 5
    assert large[0] < 1e-5
    assert large.max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("spin", [0, None])
def test_a_start_keeps_its_energy(spin):
    mpo, before = hubbard_chain(48, spin)
    after = solve(mpo, chi=48, spin=0, initial=before, max_sweeps=3)
    assert after.energy_per_site == pytest.approx(before.energy_per_site, abs=2e-6 if spin == 0 else 3e-4)


@pytest.mark.slow
def test_a_singlet_goes_on_in_a_cell_that_is_longer_than_that_of_the_mpo():
    H, options = models.square_hubbard(), {"filling": "1/2", "chi": 16, "spin": 0, "tol": 1e-4}
    first = solve(H.compile(mc.Cylinder(1, rings=4)), **options)
    again = solve(H.compile(mc.Cylinder(1)), initial=first, **options)
    assert again.rings == 4
    assert again.energy_per_site == pytest.approx(first.energy_per_site, abs=1e-3)


def test_a_note_offers_the_symmetry():
    assert "SU(2)" in repr(hubbard_chain(48, None)[1])
    assert "SU(2)" not in repr(hubbard_chain(48, 0)[1])
    field = mc.Hamiltonian(t_j(4, 0).expr + up.n(x, y) / 10).compile(mc.Cylinder(1, rings=2, finite=True))
    assert "SU(2)" not in repr(solve(field, filling="1/2", chi=4))


@pytest.mark.parametrize("basis", ["mixed", "real"])
@pytest.mark.parametrize(
    ("term", "named"),
    [
        (sp.Symbol("h", real=True) * (up.n(x, y) - down.n(x, y)), r"h n_(up|down)\(x,y\)"),
        (sp.Symbol("h", real=True) * up.n(x, y) * up.n(x + 1, y), r"h n_up\(x,y\) n_up\(x\+1,y\)"),
    ],
)
def test_the_term_that_breaks_the_symmetry_is_named(term, named, basis):
    mpo = mc.Hamiltonian(t_j(4, 0).expr + term).compile(mc.Cylinder(3), {"h": 1e-6}, basis=basis)
    with pytest.raises(ModelError, match=f"lacks the SU.2. symmetry.*comes from (- )?{named}. Leave out"):
        solve(mpo, filling="1/2", chi=8, spin=0)


def test_the_term_is_named_whatever_its_text_looks_like():
    a, b = mc.Fermion("n_a (1) + up"), mc.Fermion("n_a (1) + down")
    d, hop = sp.Symbol("d", integer=True), sum(c(x, y).dag * c(x + 1, y) for c in (a, b))
    tail = mc.Sum(a.n(x, y) * a.n(x + d, y) / 2**d, (d, 1, sp.oo))
    mpo = mc.Hamiltonian(hop + hop.dag + tail).compile(mc.Cylinder(1, rings=3, finite=True))
    with pytest.raises(ModelError) as refusal:
        solve(mpo, filling="1/3", chi=8, spin=0)
    assert f"comes from {tail}. Leave out" in str(refusal.value)


@pytest.mark.parametrize(
    ("finite", "options", "message"),
    [
        (False, {"spin": 1}, "only spin=0"),
        (True, {"spin": "1/2"}, "No state of 4 particles.*from 0 to 2"),
        (True, {"spin": 3}, "at most 2"),
        (True, {"spin": 0.3}, "one of 0, 1/2, 1"),
        (True, {"spin": -1}, "one of 0, 1/2, 1"),
        (True, {"spin": True}, "For a singlet give spin=0"),
        (True, {"spin": 0, "filling": {"up": "3/4", "down": "1/4"}}, "this `filling` has Sz=1"),
        (True, {"spin": 0, "initial": [1, 0] * 4}, "no part with spin=0"),
    ],
)
def test_impossible_spins_are_refused(finite, options, message):
    mpo = models.square_hubbard().compile(mc.Cylinder(2, rings=2, finite=finite))
    with pytest.raises(ModelError, match=message):
        solve(mpo, **{"filling": "1/2", "chi": 8} | options)


def test_spinless_orbitals_are_refused():
    with pytest.raises(ModelError, match="pair up as spin up and down"):
        solve(hofstadter(3, 1), filling="1/3", chi=8, spin=0)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [3, 12])
def test_a_checkpoint_resumes(tmp_path, stop, monkeypatch):
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", 1e9)
    mpo, path = models.triangular_hubbard().compile(mc.Cylinder(3, rings=2)), tmp_path / "run.h5"
    options, seen = {"filling": "1/2", "K": 0, "chi": 20, "spin": 0, "max_sweeps": 36}, []

    def interrupt(sweep):
        seen.append(sweep)
        if len(seen) == stop + 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(mpo, checkpoint=path, on_sweep=interrupt, **options)
    assert State.load(path).density().mean() == pytest.approx(1 / 2)
    with pytest.raises(ModelError, match="it has spin=0"):
        solve(mpo, checkpoint=path, **options | {"spin": None})
    assert solve(mpo, checkpoint=path, **options).energy == solve(mpo, **options).energy
    assert Result.load(path).options["spin"] == 0


@pytest.mark.slow
def test_the_cell_is_chosen():
    mpo = models.triangular_hubbard().compile(mc.Cylinder(4), {"U": 9})
    result = solve(mpo, filling="1/2", chi=128, spin=0, tol=1e-6)
    assert (result.rings, result.K, result.converged) == (2, 0, True)
    # A run without `spin` is no measure here, since it gains 7e-3 by breaking the symmetry.
    larger = solve(mpo, chi=400, spin=0, initial=result, max_sweeps=10)
    cut_down = solve(mpo, chi=128, spin=0, initial=larger, tol=1e-6)
    assert result.energy_per_site < cut_down.energy_per_site + 5e-4


@pytest.mark.slow
def test_a_pump_moves_both_spins():
    twists = np.linspace(0, 2 * np.pi, 7)
    H, params = models.hofstadter_hubbard(), {"U": 0.5}
    found = pump(
        H, mc.Cylinder(3), params, filling="1/3", chi=100, spin=0, twists=twists, tol=1e-5, threads=1
    )
    assert abs(found.charge[-1]) == pytest.approx(2, abs=0.02)


@pytest.mark.slow
def test_a_scan_over_the_spin_and_the_command_line(tmp_path):
    mpo, matrix = hubbard("square_hubbard", 2, 2, "mixed")
    expected = [exact_energy(matrix, mpo.chain, [("up", "down")], spin, 4) for spin in (0, 1)]
    cylinder = mc.Cylinder(2, rings=2, finite=True)
    found = scan(models.square_hubbard(), cylinder, {"spin": [0, 1]}, params={"U": 5}, filling="1/2", chi=64)
    assert found["energy"] == pytest.approx(expected)
    path = tmp_path / "triplet.h5"
    mpoc(
        f"solve square_hubbard --Ly 2 --rings 2 --finite --set U=5 --filling 1/2 --chi 64 --spin 1 -o {path}"
    )
    assert Result.load(path).energy == pytest.approx(expected[1])
