"""The solver on spins, bosons and t-J, against Kronecker products and published values."""

import shutil

import numpy as np
import pytest
import sympy as sp
from dense_states import vector_of
from mixtures import Mixture, fitting_cylinder, random_mixture
from places import FIXTURES
from scipy.sparse.linalg import eigsh
from solver_cases import solve
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import ModelError, models, x, y
from mpocompiler.solver import Extrapolation, Result, State, extrapolate, pump, scan

S, T, b = mc.LocalSpin("S", "1/2"), mc.LocalSpin("T", 1), mc.Boson("b", 3)
up, down = mc.Fermion("up"), mc.Fermion("down")
#: The spin-1 Heisenberg chain per site, from White and Huse, Phys. Rev. B 48, 3844 (1993).
HALDANE = -1.401484038971
AKLT = mc.Hamiltonian(T.dot((x, y), (x + 1, y)) + T.dot((x, y), (x + 1, y)) ** 2 / 3)
HOP = -sum(c(x, y).dag * c(x + 1, y) + c(x + 1, y).dag * c(x, y) for c in (up, down))
KONDO = mc.Hamiltonian(HOP + S.dot((x, y), (x, y), mc.Spin(up, down)))


def chain(rings=None):
    return mc.Cylinder(1, rings=rings, finite=rings is not None)


def lowest(matrix, inside=None, count=1):
    """The lowest levels and their vectors, among the states `inside`."""
    inside = np.flatnonzero(np.ones(matrix.shape[0]) if inside is None else inside)
    block = matrix[inside][:, inside]
    if len(inside) > 600:
        levels, vectors = eigsh(block, count + 3, which="SA", v0=np.random.default_rng(0).random(len(inside)))
    else:
        levels, vectors = np.linalg.eigh(block.toarray())
    whole = np.zeros((matrix.shape[0], count), vectors.dtype)
    whole[inside] = vectors[:, np.argsort(levels)[:count]]
    return np.sort(levels)[:count], whole


def posed(seed, most_states):
    """A random problem: its mixture, cylinder, MPO and filling, and the states that the filling allows."""
    mixture = random_mixture(seed, reach=1)
    Ly, rings = fitting_cylinder(mixture, most_states, seed)
    mpo = mixture.hamiltonian().compile(mc.Cylinder(Ly, rings=rings, finite=True, edges="bonds"))
    names, rows = np.array(mpo.charges), np.array(mpo.chain.orbital_charges)
    is_number = [name.split("_")[0] == "N" and not n for name, n in zip(names, mpo.chain.moduli, strict=True)]
    counted = rows[:, np.array(is_number, bool)].any(axis=1)
    number = max(1, Ly * rings * int(counted.sum()) // 3)
    inside = mixture.quanta(Ly, rings)[..., counted].sum(axis=(1, 2, 3)) == number * counted.any()
    filling = sp.Rational(number, Ly * rings * int(counted.sum())) if counted.any() else None
    return mixture, (Ly, rings), mpo, filling, inside


@pytest.mark.parametrize("seed", tiered(range(60), quick=[1, 2], ci=range(24)))
def test_the_levels_and_measurements_of_random_mixtures(seed):
    mixture, shape, mpo, filling, inside = posed(seed, 2500)
    levels, _ = lowest(mixture.matrix(*shape), inside, 2)
    ground = solve(mpo, filling=filling, chi=64)
    excited = solve(mpo, filling=filling, chi=64, orthogonal_to=ground)
    assert [ground.energy, excited.energy] == pytest.approx(levels, abs=1e-8)
    assert ground.converged
    state, vector = ground.state, vector_of(ground.state)
    assert state.variance(mpo) == pytest.approx(0, abs=1e-9)
    assert state.density() == pytest.approx(np.tensordot(abs(vector) ** 2, mixture.quanta(*shape), 1))
    for term in mixture.terms[::3]:
        one = Mixture(mixture.orbitals, [term], mixture.exclude)
        mean = np.vdot(vector, one.matrix(*shape, at=(0, 1)) @ vector)
        assert state.expect(one.expression((0, 1))) == pytest.approx(mean, abs=1e-10)


@pytest.mark.parametrize("seed", tiered(range(100, 130), ci=range(100, 106)))
def test_sweeps_find_the_ground_state_of_mixtures_that_no_bond_holds_whole(seed):
    mixture, shape, mpo, filling, inside = posed(seed, 300_000)
    [level], _ = lowest(mixture.matrix(*shape), inside)
    result = solve(mpo, filling=filling, chi=120)
    assert all("conserves, or nearly" in each for each in result.problems)  # A random hop can be faint.
    assert -1e-9 < (result.energy - level) / np.prod(shape) < 1e-8 + 5 * result.chi_error


def test_the_aklt_state_in_a_cell_of_the_solvers_choice(tmp_path):
    solve(AKLT.compile(chain()), chi=2).save(tmp_path / "result.h5")
    result = Result.load(tmp_path / "result.h5")
    assert (result.energy_per_site, result.rings, result.charges) == (pytest.approx(-2 / 3), 1, {"Sz": 0})
    assert result.state.entropy() == pytest.approx(np.log(2), abs=1e-6)
    assert result.state.correlation_length({"Sz": 1}) == pytest.approx(1 / np.log(3), abs=1e-6)
    expected = [4 / 3 * (-1 / 3) ** r for r in (1, 2, 3)]
    assert result.state.correlations(T.z(0, 0), T.z(0, 0), [1, 2, 3]) == pytest.approx(expected, abs=1e-6)
    assert result.state.structure_factor(T(x, y), np.pi, 0) == pytest.approx(6, abs=1e-5)
    assert sorted(abs(result.state.entanglement_spectrum().Sz)) == [0, 1]


@pytest.mark.slow
@pytest.mark.parametrize("spin", [None, 0])
@pytest.mark.parametrize(
    ("H", "Ly", "chi", "exact", "error"),
    [
        (models.heisenberg_chain(), 1, 64, 0.25 - np.log(2), 3e-6),  # Bethe and Hulthén.
        (models.heisenberg_chain(1), 1, 100, HALDANE, 1e-7),
        # The two-leg ladder, from Phys. Rev. B 89, 094424. A ring of two has its rung twice.
        (
            mc.Hamiltonian(S.dot((x, y), (x + 1, y)) + S.dot((x, y), (x, y + 1)) / 2),
            2,
            100,
            -0.57804314018,
            1e-7,
        ),
    ],
)
def test_published_energies_of_spins(H, Ly, chi, exact, error, spin):
    result = solve(H.compile(mc.Cylinder(Ly)), chi=chi, spin=spin, tol=1e-7)
    assert result.converged
    assert 0 < result.energy_per_site - exact < error


@pytest.mark.release
def test_the_haldane_gap():
    """0.41049(2), from Golinelli, Jolicoeur and Lacaze, cond-mat/9402043."""
    squares, lengths = [], np.array([40, 60, 90])
    for L in lengths.tolist():
        # The free ends hold a spin of 1 between them. A magnon adds entanglement, and needs more states.
        mpo = models.heisenberg_chain(1).compile(chain(L))
        magnon, ground = solve(mpo, chi=400, spin=2), solve(mpo, chi=150, spin=1)
        assert L * (magnon.chi_error + ground.chi_error) < 5e-5
        squares.append((magnon.energy - ground.energy) ** 2)
    # In a box it has E² = gap² + (πv / (L + a))².
    gap = np.linalg.solve(lengths[:, None] ** -np.array([0.0, 2, 3]), squares)[0] ** 0.5
    assert gap == pytest.approx(0.41049, abs=2e-4)


@pytest.mark.parametrize("spin", [slow(None), slow(0)])
def test_the_kondo_chain(spin):
    """12 open sites. The value is from TeNPy, and is an upper bound."""
    result = solve(KONDO.compile(chain(12)), filling="1/2", chi=300, spin=spin)
    assert -2e-5 < result.energy + 16.254197 < 0
    assert result.charges == {"N": 12, "Sz": 0}


def bose_hubbard(boson, U=4):
    hop = boson(x, y).dag * boson(x + 1, y)
    return mc.Hamiltonian(-hop - hop.dag + U / 2 * boson.n(x, y) * (boson.n(x, y) - 1))


def test_the_bose_hubbard_chain_and_its_limit():
    """8 bosons on 8 open sites, by exact diagonalisation."""
    result = solve(bose_hubbard(b).compile(chain(8)), filling=1, chi=64)
    assert result.energy == pytest.approx(-6.25760814, abs=1e-8)
    assert "Raise n_max" in result.doubts[0]
    assert not solve(bose_hubbard(mc.Boson("b", 6), 20).compile(chain(4)), filling=2, chi=49).doubts
    assert not solve(bose_hubbard(b).compile(chain(4)), filling="3/4", chi=16).doubts


@pytest.mark.parametrize("field", [slow(0.4), 1.3, slow(-1.7), slow(2.5)])
def test_Sz_is_found_in_a_field(field):
    """The XX chain is free fermions."""
    mpo = models.heisenberg_chain().compile(chain(24), {"J1": 2, "Delta": 0, "h": field})
    levels = 2 * np.cos(np.pi * np.arange(1, 25) / 25) - field
    result = solve(mpo, chi=40)
    assert result.charges == {"Sz": (levels < 0).sum() - 12}
    assert result.energy == pytest.approx(levels[levels < 0].sum() + 12 * field, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("H", "params", "Sz", "energy"),
    [
        (models.heisenberg_chain(), {"J1": -1}, 1 / 2, -1 / 4),
        (models.heisenberg_chain(), {"J1": 2, "Delta": 0, "h": 1}, 1 / 6, -(3**0.5) / np.pi - 1 / 6),
        # The ferrimagnet of Pati, Ramasesha and Sen, Phys. Rev. B 55, 8894.
        (mc.Hamiltonian(S.dot((x, y), (x, y), T) + T.dot((x, y), (x + 1, y), S)), {}, 1 / 2, -1.45408),
    ],
)
def test_infinite_magnets(H, params, Sz, energy):
    result = solve(H.compile(chain(), params), chi=32, tol=1e-7)
    assert result.charges["Sz"] / result.rings == pytest.approx(Sz)
    assert result.energy_per_site == pytest.approx(energy, abs=2e-5)


@pytest.mark.parametrize(("rings", "J1"), [(1, 1), slow(3, 1), (1, -1)])
def test_a_cell_that_cannot_hold_the_right_Sz_says_so(rings, J1):
    result = solve(
        models.heisenberg_chain().compile(mc.Cylinder(1, rings=rings), {"J1": J1}), chi=8, tol=1e-5
    )
    assert any("does not hold the ground state" in each for each in result.problems) == (J1 > 0)


@pytest.mark.parametrize(("axes", "charges"), [("zx", {}), ("xz", {})])
def test_the_ordered_ising_chain_is_no_cat(axes, charges):
    coupled, field = (getattr(S, axis) for axis in axes)
    result = solve(
        mc.Hamiltonian(-4 * coupled(x, y) * coupled(x + 1, y) - field(x, y)).compile(chain()), chi=8
    )
    k = np.pi * (np.arange(200) + 0.5) / 200
    assert result.energy_per_site == pytest.approx(-np.sqrt(1.25 + np.cos(k)).mean(), abs=1e-9)
    assert (result.converged, result.charges) == (True, charges)
    assert abs(result.state.average(coupled(x, y))) == pytest.approx(0.75 ** (1 / 8) / 2, abs=1e-5)


SINGLETS = {
    "spin 1/2": (models.triangular_heisenberg(), {"J2": 0.3}, 3, 3, None),
    "spin 1": (AKLT, {}, 1, 6, None),
    "spin 3/2": (models.heisenberg_chain("3/2"), {"J2": 0.4}, 1, 5, None),
    "chiral": (
        mc.Hamiltonian(S.dot((x, y), (x + 1, y), T) + T.chirality((x, y), (x, y), (x + 1, y), S)),
        {},
        1,
        4,
        None,
    ),
    "t-J": (models.square_tj(), {}, 2, 3, "1/3"),
    "Kondo": (mc.Hamiltonian(KONDO.expr, orbitals=[down, S, up]), {}, 1, 4, "3/8"),
    "Kondo 1": (models.kondo(1), {"J": -2}, 1, 3, "1/3"),
    "Holstein": (
        mc.Hamiltonian(
            HOP + b.n(x, y) + (b(x, y) + b(x, y).dag) * (up.n(x, y) + down.n(x, y)), orbitals=[up, b, down]
        ),
        {},
        1,
        3,
        "1/2",
    ),
}


@pytest.mark.parametrize("name", tiered(SINGLETS, quick=["spin 1"]))
def test_every_total_spin_equals_exact_diagonalisation(name):
    H, params, Ly, rings, filling = SINGLETS[name]
    mpo = H.compile(mc.Cylinder(Ly, rings=rings, finite=True), params)
    exclude = [[H.operators[each] for each in group] for group in H.exclude]
    quanta = Mixture(list(H.operators.values()), [], exclude).quanta(Ly, rings).sum(axis=(1, 2))
    heights = [{"up": 0.5, "down": -0.5, "b": 0}.get(each, 1) for each in H.orbitals]
    inside = quanta @ np.isin(H.orbitals, ["up", "down"]) == 2 * Ly * rings * sp.S(filling or 0)
    matrix, Sz, above = mpo.to_matrix(), quanta @ heights, np.zeros(0)
    for spin in sorted({*Sz[inside & (Sz >= 0)]}, reverse=True):
        levels = np.linalg.eigvalsh(matrix[inside & (Sz == spin)][:, inside & (Sz == spin)].toarray())
        # The first level that the sector above lacks has this spin.
        own = next(a for a, b in zip(levels, [*above, np.inf], strict=False) if b > a + 1e-9)
        result, above = solve(mpo, filling=filling, chi=256, spin=spin), levels
        vector = vector_of(result.state)
        assert (result.energy, result.charges["Sz"]) == (pytest.approx(own, abs=1e-8), spin)
        assert matrix @ vector == pytest.approx(own * vector, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("H", "filling"), [(KONDO, "1/2"), (models.square_tj(), "1/4"), (models.heisenberg_chain(1), None)]
)
def test_infinite_runs_agree_with_and_without_spin(H, filling):
    plain, singlet = (
        solve(H.compile(mc.Cylinder(1, rings=2)), filling=filling, chi=80, spin=each, tol=1e-6)
        for each in (None, 0)
    )
    assert singlet.energy_per_site == pytest.approx(
        plain.energy_per_site, abs=plain.chi_error + singlet.chi_error
    )


@pytest.mark.parametrize("twist", [0, slow(0.3)])
def test_a_state_with_half_integer_bonds_goes_on_in_multiplets(twist):
    """The chirality makes it complex."""
    chiral = twist * T.chirality((x, y), (x + 1, y), (x + 2, y))
    mpo = mc.Hamiltonian(AKLT.expr + chiral).compile(mc.Cylinder(1, rings=1))
    plain = solve(mpo, chi=12, Sz=0)
    result = solve(mpo, chi=12, spin=0, initial=plain)
    assert result.history.entropy[0] == pytest.approx(plain.state.entropy(), abs=1e-2)
    assert result.state.overlap(plain) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("conserve", [None, {"Sz": True}, "N, Sz"])
def test_plain_fermions_take_Sz_too(conserve):
    mpo = models.square_hubbard().compile(mc.Cylinder(2, rings=2, finite=True), conserve=conserve)
    by_orbital = solve(mpo, filling={"up": "3/4", "down": "1/4"}, chi=16)
    assert solve(mpo, filling="1/2", Sz=1, chi=16).energy == pytest.approx(by_orbital.energy)
    assert by_orbital.energy > solve(mpo, filling="1/2", chi=16).energy + 0.1


def test_a_singlet_superconductor_can_keep_Sz():
    pair = up(x, y) * down(x, y)
    H = mc.Hamiltonian(HOP + 0.3 * (pair + pair.dag) - 2 * mc.Spin(up, down).z(x, y))
    result = solve(H.compile(chain(4), conserve="Sz, parity"), chi=16)
    assert result.energy == pytest.approx(lowest(H.compile(chain(4)).to_matrix())[0][0])
    assert result.charges["Sz"] == 1


@pytest.mark.slow
def test_spins_that_never_flip_are_searched_or_flagged():
    """Ising moments beside electrons. Their Néel pattern is lowest at half filling."""
    H = mc.Hamiltonian(HOP + 4 * S.z(x, y) * mc.Spin(up, down).z(x, y))
    result = solve(H.compile(chain(10)), filling="1/2", chi=48)
    neel = np.linalg.eigvalsh(np.diag((-1.0) ** np.arange(10)) - np.eye(10, k=1) - np.eye(10, k=-1))
    assert result.energy == pytest.approx(2 * neel[:5].sum(), abs=1e-4)
    assert "on single sites or blocks" in result.problems[0]


def test_the_momentum_of_a_level_is_that_of_the_mixed_basis():
    H, cylinder = models.hofstadter(), mc.Cylinder(3, rings=4, finite=True, order=[1, 2, 0])
    mixed, real = (
        solve(H.compile(cylinder, basis=each), filling="1/3", chi=64).state for each in ("mixed", "real")
    )
    known, measured = mixed.entanglement_spectrum(2), real.entanglement_spectrum(2, momentum=True)
    assert real.entanglement_spectrum(2).dtype.names == ("level", "N")
    assert measured.level[:12] == pytest.approx(known.level[:12])
    assert measured.K[:12].tolist() == known.K[:12].tolist()
    assert set(known.K[:12]) == {0, 1, 2}
    assert measured.K_error[:12].max() < 1e-6


def test_large_sites_are_turned_only_on_request():
    mpo = models.bose_hubbard(20).compile(mc.Cylinder(2, rings=2, finite=True))
    state = State.product(mpo.chain, [1, 1, 2, 2])
    assert state.entanglement_spectrum(1).dtype.names == ("level", "N")
    assert state.entanglement_spectrum(1, momentum=True).K == [0]
    with pytest.raises(ModelError, match="changes when it is turned"):
        State.product(mpo.chain, [1, 0, 2, 2]).entanglement_spectrum(1, momentum=True)


@pytest.mark.slow
@pytest.mark.parametrize("spin", [None, 0])
def test_a_checkpoint_resumes_and_knows_its_sector(spin, tmp_path):
    mpo, path, seen = KONDO.compile(chain(6)), tmp_path / "run.h5", []
    options = {"filling": "1/3", "chi": 24, "spin": spin}
    whole = solve(mpo, **options, on_sweep=seen.append)

    def stop(_, left=iter(range(len(seen) - 3))):  # noqa: B008
        if next(left, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(mpo, **options, checkpoint=path, on_sweep=stop)
    assert solve(mpo, **options, checkpoint=path).energy == pytest.approx(whole.energy, abs=1e-12)
    with pytest.raises(ModelError, match="belongs to another run"):
        solve(mpo, filling="1/3", chi=24, Sz=2, checkpoint=path)


@pytest.mark.slow
def test_scans_ladders_pumps_and_biases_take_spins(tmp_path):
    H = models.heisenberg_chain(1)
    table = scan(
        H,
        chain(4),
        {"Sz": [0, 1, 4]},
        chi=9,
        observables={"m": "S.z(x, y)"},
        workers=1,
        output=tmp_path / "t.csv",
    )
    assert list(table["m"]) == pytest.approx([0, 1 / 4, 1])
    assert table["energy_per_site"][-1] == pytest.approx(3 / 4)
    ladder = extrapolate(H.compile(chain()), chi=[12, 20, 30, 44])
    assert ladder.energy_per_site == pytest.approx(HALDANE, abs=2 * ladder.error)
    rungs = mc.Hamiltonian(S.dot((x, y), (x + 1, y)) / 5 + S.dot((x, y), (x, y), mc.LocalSpin("R")))
    assert pump(rungs, mc.Cylinder(1), chi=8, twists=[0, 1]).charge == pytest.approx([0, 0], abs=1e-6)
    biased = solve(H.compile(chain(), {"Delta": 3}), chi=12, bias="-(-1)**x * S.z(x, y)")
    assert biased.state.density()[0, 0, 0] > 0.9


def test_a_state_without_charges_is_saved_and_resumed(tmp_path):
    mpo, path = mc.Hamiltonian(-S.z(x, y) * S.z(x + 1, y) - S.x(x, y)).compile(chain()), tmp_path / "run.h5"
    first, second = (solve(mpo, chi=chi, checkpoint=path) for chi in (3, 6))
    assert second.energy_per_site < first.energy_per_site
    assert State.load(path).overlap(second) == pytest.approx(1)
    assert 0 < second.state.correlation_length() < 2
    assert second.state.entanglement_spectrum().dtype.names == ("level",)


def test_the_first_files_of_other_sites_still_open(tmp_path):
    """Result and checkpoint 4, state and extrapolation 2, of the AKLT and the Heisenberg chain."""
    assert Result.load(FIXTURES / "result-v4.h5").energy_per_site == pytest.approx(-2 / 3)
    for name in ("state-v2.h5", "result-v4.h5", "checkpoint-v4.h5"):
        assert State.load(shutil.copy(FIXTURES / name, tmp_path)).entropy() == pytest.approx(
            np.log(2), abs=1e-2
        )
    ladder = Extrapolation.load(FIXTURES / "extrapolation-v2.h5")
    assert ladder.energy_per_site == pytest.approx(HALDANE, abs=2 * ladder.error)


@pytest.mark.parametrize(
    ("H", "options", "message"),
    [
        (AKLT, {"filling": 0}, "only spins"),
        (AKLT, {"Sz": 0.5}, "No state of this cylinder has Sz=0.5"),
        (AKLT, {"Sz": 0.3}, "in units of spin"),
        (AKLT, {"spin": 5}, "at most 4"),
        (AKLT, {"spin": 1, "Sz": 0}, "Leave out `Sz` or `spin`"),
        (AKLT, {"initial": [3, 0, 0, 0]}, "a spin counts its steps"),
        (AKLT, {"initial": [2, 2, 1, 0], "Sz": 0}, "Sz=1.0 where Sz=0.0"),
        (mc.Hamiltonian(AKLT.expr + T.z(x, y) ** 2), {"spin": 0}, r"lacks the SU\(2\)"),
        (mc.Hamiltonian(AKLT.expr + T.x(x, y)), {"Sz": 0}, "not a charge"),
        (models.square_tj(), {"filling": "3/4"}, "the most is 1/2"),
        (models.square_hubbard(), {"filling": "1/2", "Sz": 0.5}, "No state of 4 particles"),
        (bose_hubbard(b), {"filling": 4}, "raise n_max"),
    ],
)
def test_what_does_not_fit_the_sites_is_refused(H, options, message):
    with pytest.raises(ModelError, match=message):
        solve(H.compile(chain(4)), chi=9, **options)


def test_an_operator_of_another_kind_is_refused():
    state = State.product(AKLT.compile(chain(2)).chain, [2, 1])
    assert state.expect(T.z(0, 0)) == 1
    with pytest.raises(ModelError, match=r"but the model has LocalSpin\('T', '1'\)"):
        state.expect(mc.LocalSpin("T").z(0, 0))
