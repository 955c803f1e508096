"""Spins, bosons and exclusions in other programs, whose own operators must mean what ours do."""

from functools import cache, reduce

import itensor
import numpy as np
import pytest
from mixtures import Mixture, fitting_cylinder, random_mixture, with_adjoints
from places import FIXTURES
from tenpy_runs import run_tenpy
from tiers import slow, tiered

import mpocompiler as mc
from mpocompiler import models, x, y

S, T, b = mc.LocalSpin("S", "1/2"), mc.LocalSpin("T", 1), mc.Boson("b", 2)
a, c, up, down = map(mc.Fermion, ("a", "c", "up", "down"))
ISING = mc.Hamiltonian(-4 * S.z(x, y) * S.z(x + 1, y) - 3 * S.x(x, y))
XY = mc.Hamiltonian(-4 * S.x(x, y) * S.x(x + 1, y) - 3 * S.z(x, y))
SEEDS = tiered(range(30), quick=range(3))


@pytest.fixture(scope="module")
def tenpy():
    return pytest.importorskip("tenpy")


def on_chain(H, rings=2, **options):
    return H.compile(mc.Cylinder(1, rings=rings, finite=True, edges="bonds"), **options)


@cache
def random_case(seed):
    mixture = random_mixture(seed)
    Ly, rings = fitting_cylinder(mixture, 150, seed)
    mpo = mixture.hamiltonian().compile(mc.Cylinder(Ly, rings=rings, finite=True, edges="bonds"))
    return mpo, mixture.matrix(Ly, rings).toarray()


def contract(tensors):
    def join(left, right):
        product = np.einsum("abij,bckl->acikjl", left, right, optimize=True)
        return product.reshape(*product.shape[:2], left.shape[2] * right.shape[2], -1)

    return reduce(join, tensors)


def tenpy_matrix(operator):
    tensors = [operator.get_W(i).transpose(["wL", "wR", "p", "p*"]).to_ndarray() for i in range(operator.L)]
    tensors[0] = tensors[0][[operator.get_IdL(0)]]
    tensors[-1] = tensors[-1][:, [operator.get_IdR(operator.L - 1)]]
    return contract(tensors)[0, 0]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_numpy_and_tenpy_hold_the_kronecker_products(seed, tenpy):
    mpo, expected = random_case(seed)
    assert_close(contract(mpo.to_numpy())[0, 0], expected)
    model = mpo.to_tenpy()
    assert_close(tenpy_matrix(model.H_MPO), expected)
    for each in (*model.lat.unit_cell, *map(model.H_MPO.get_W, range(len(mpo.sites)))):
        each.test_sanity()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_quimb_holds_the_kronecker_products(seed):
    pytest.importorskip("quimb")
    mpo, expected = random_case(seed)
    assert_close(mpo.to_quimb().to_dense(), expected)


@pytest.mark.parametrize(
    ("orbitals", "exclude", "classes"),
    [
        ([S, up, down, b], [(up, down)], ["SpinHalfSite", "SpinHalfHoleSite", "BosonSite"]),
        ([down, up, T, c], [(down, up)], ["SpinHalfHoleSite", "SpinSite", "FermionSite"]),
        ([a, c, up], [(a, c), (c, up)], ["Site"]),
    ],
)
def test_tenpy_builds_the_same_matrix_from_its_own_operators(orbitals, exclude, classes, tenpy):
    names = {S: ("Sp", "Sm"), T: ("Sp", "Sm"), b: ("Bd", "B"), c: ("Cd", "C")}
    names |= {up: ("Cdu", "Cu"), down: ("Cdd", "Cd")}
    if classes == ["Site"]:
        names = {each: (f"Cd_{each.name}", f"C_{each.name}") for each in orbitals}
    hops = [(1 + n + 0.5j, [(each, "+", 0, 0), (each, "-", 1, 0)]) for n, each in enumerate(orbitals)]
    flip = 0.3j, [(exclude[0][0], "+", 0, 0), (exclude[0][1], "-", 1, 0)]
    mixture = Mixture(orbitals, with_adjoints([*hops, flip]), exclude)
    mpo = on_chain(mixture.hamiltonian())
    model = mpo.to_tenpy()
    assert [type(site).__name__ for site in model.lat.unit_cell] == classes

    slot = {name: n for n, site in enumerate(mpo.sites[: len(classes)]) for name in site.orbital.split("|")}
    theirs = tenpy.CouplingModel(model.lat)
    for weight, ((first, *_), (second, *_)) in [*hops, flip]:
        ends = slot[first.name], names[first][0], slot[second.name], names[second][1]
        theirs.add_coupling(weight, *ends, [1], plus_hc=True)
    assert_close(tenpy_matrix(theirs.calc_H_MPO()), tenpy_matrix(model.H_MPO))


@pytest.mark.parametrize("orbitals", [(up, down), (down, up)])
def test_tenpy_product_states_have_their_labels_and_charges(orbitals, tenpy):
    spin = mc.Spin(up, down)
    H = S.dot((x, y), (x, y), spin) + 2 * S.z(x, y) + 7 * spin.z(x, y)
    model = on_chain(mc.Hamiltonian(H, orbitals=[*orbitals, S], exclude=[orbitals]), 1).to_tenpy()
    sites = model.lat.mps_sites()
    # By label, and by the numbers in TeNPy's manual.
    for start in (["up", "down"], [1, 1]):
        state = tenpy.MPS.from_product_state(sites, start, unit_cell_width=1)
        assert state.expectation_value("Sz") == pytest.approx([0.5, -0.5])
        assert model.H_MPO.expectation_value(state) == pytest.approx(-0.25 - 1 + 3.5)
    state = tenpy.MPS.from_product_state(sites, ["empty", "up"], unit_cell_width=1)
    state.apply_local_op(0, "Cdu")
    charges = dict(zip(state.chinfo.names, state.get_total_charge(only_physical_legs=True), strict=True))
    assert charges == {"N": 1, "2*Sz": 2}
    sites[1].add_op("Up", np.diag([1.0, 0]))
    assert state.expectation_value("Up", [1]) == pytest.approx([1])


@pytest.mark.parametrize(("H", "moduli", "has_Sx"), [(ISING, [], True), (XY, [4], True), (None, [1], False)])
def test_tenpy_keeps_the_operators_that_have_a_charge(H, moduli, has_Sx, tenpy):
    [site] = (H or models.heisenberg_chain()).compile(mc.Cylinder(1)).to_tenpy().lat.unit_cell
    assert (site.leg.chinfo.mod.tolist(), "Sx" in site.opnames) == (moduli, has_Sx)


@pytest.mark.parametrize(("Ly", "J2", "bonds"), [(1, 0, 1), (1, 1, 2), (3, 1, 6)])
def test_tenpy_is_told_the_range(Ly, J2, bonds, tenpy):
    assert models.heisenberg_chain().compile(mc.Cylinder(Ly), {"J2": J2}).to_tenpy().H_MPO.max_range == bonds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("H", "Ly", "rings", "start", "basis"),
    [
        (models.square_tj(), 3, 2, ["up", "down", "empty"] * 2, None),
        (models.kondo(), 1, 3, ["full", "empty", "down", "empty", "full", "up", "full", "empty", "up"], None),
        (models.bose_hubbard(2), 3, 2, [0, 2, 0, 1, 0, 0], "mixed"),
    ],
)
def test_tenpy_dmrg_finds_the_lowest_level_of_its_sector(H, Ly, rings, start, basis, tenpy):
    mpo = H.compile(mc.Cylinder(Ly, rings=rings, finite=True), basis=basis)
    model = mpo.to_tenpy()
    energy, state = run_tenpy(tenpy, model, start, chi=64, mixer_sweeps=4, combine=False)
    tables = [site.leg.to_qflat() for site in model.lat.mps_sites()]
    charges = reduce(lambda left, right: (left[:, None] + right).reshape(-1, right.shape[1]), tables)
    total = state.get_total_charge(only_physical_legs=True)
    inside = np.flatnonzero((state.chinfo.make_valid(charges) == total).all(axis=1))
    lowest = np.linalg.eigvalsh(mpo.to_matrix()[inside][:, inside].toarray())[0]
    assert energy == pytest.approx(lowest, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("H", [ISING, XY])
def test_tenpy_idmrg_solves_the_ising_chain_with_a_modulus_or_no_charge(H, tenpy):
    energy, _ = run_tenpy(
        tenpy,
        H.compile(mc.Cylinder(1, rings=2)).to_tenpy(),
        ["up", "up"],
        chi=16,
        mixer_sweeps=4,
        combine=False,
    )
    k = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    assert energy == pytest.approx(-abs(1.5 + np.exp(1j * k)).mean(), abs=1e-8)


@pytest.mark.parametrize("seed", tiered(range(16), quick=range(2)))
def test_itensor_holds_the_kronecker_products_in_its_order_of_states(seed, tmp_path):
    mpo, expected = random_case(seed)
    # The fifth independent charge has no room.
    mpo.to_itensor(tmp_path / "H.h5", charges=mpo.charges[-4:])
    tensors = itensor.read_mpo(tmp_path / "H.h5")
    # Spins fall from up to down, and tJ is Emp, Up, Dn.
    orders = {"S": slice(None, None, -1), "u": [0, 2, 1], "b": slice(None), "c": slice(None)}
    sites = itensor.site_indices(tensors)
    own = [np.arange(sum(i.dims))[orders[site.orbital[0]]] for i, site in zip(sites, mpo.sites, strict=True)]
    order = np.arange(len(expected)).reshape(list(map(len, own)))[np.ix_(*own)].ravel()
    assert_close(itensor.to_matrix(tensors), expected[np.ix_(order, order)])


def hermitian(term):
    return term + term.dag


HOLES = mc.Hamiltonian(
    sum(hermitian(each(x, y).dag * each(x + 1, y)) for each in (up, down)), exclude=[(up, down)]
)
PAIRED = mc.Hamiltonian(hermitian(up(x, y) * down(x + 1, y)), orbitals=[up, down], exclude=[(up, down)])
BOTH = mc.Hamiltonian(hermitian(b(x, y).dag * b(x + 1, y) + c(x, y).dag * c(x + 1, y)))
T_J = {"Nf": ([0, 1, 1], -1), "Sz": ([0, 1, -1], 1)}


@pytest.mark.parametrize(
    ("H", "tag", "qns"),
    [
        (models.heisenberg_chain(), "S=1/2", {"Sz": ([1, -1], 1)}),
        (models.heisenberg_chain(1), "S=1", {"Sz": ([2, 0, -2], 1)}),
        slow(models.heisenberg_chain("3/2"), "S=3/2", {"Sz": ([3, 1, -1, -3], 1)}),
        (XY, "S=1/2", {"Sz": ([1, 3], 4)}),
        (ISING, "S=1/2", {}),
        (models.bose_hubbard(2), "Boson", {"Number": ([0, 1, 2], 1)}),
        (BOTH, "Boson", {"Nf": ([0, 0, 0], -1), "Number": ([0, 1, 2], 1)}),
        (models.square_tj(), "tJ", T_J),
        (HOLES, "tJ", T_J),
        (PAIRED, "tJ", {"NfParity": ([0, 1, 1], -2), "Sz": ([0, 1, -1], 1)}),
    ],
)
def test_itensor_sites_have_its_tags_and_quantum_numbers(H, tag, qns, tmp_path):
    on_chain(H).to_itensor(tmp_path / "H.h5")
    site = itensor.site_indices(itensor.read_mpo(tmp_path / "H.h5"))[0]
    assert site.tags == {tag, "Site", "n=1"}
    assert {name: ([qn[name][0] for qn in site.qns], n) for name, (_, n) in site.qns[0].items()} == qns
    assert site.dir == bool(qns)


def test_itensor_without_charges_is_dense_and_keeps_the_sign_of_sy(tmp_path):
    mpo = on_chain(mc.Hamiltonian(S.x(x, y) + 2 * S.y(x, y) + 3 * S.z(x, y) * S.y(x + 1, y)))
    mpo.to_itensor(tmp_path / "H.h5")
    Sx, Sy, Sz, one = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]], 2 * np.eye(2)]) / 2
    expected = np.kron(Sx + 2 * Sy, one) + np.kron(one, Sx + 2 * Sy) + 3 * np.kron(Sz, Sy)
    assert_close(itensor.to_matrix(itensor.read_mpo(tmp_path / "H.h5")), expected)
    with pytest.raises(mc.ModelError, match=r"no charge 'Sz'\. It has none"):
        mpo.to_itensor(tmp_path / "H.h5", charges=["Sz"])


def test_sites_that_were_built_by_hand_export_as_they_are(tenpy, tmp_path):
    mpo = mc.MPO.load(FIXTURES / "mpo_v4.json")
    mpo.to_itensor(tmp_path / "H.h5")
    tensors, expected = itensor.read_mpo(tmp_path / "H.h5"), mpo.to_matrix().toarray()
    assert "Generic" in itensor.site_indices(tensors)[2].tags
    assert_close(itensor.to_matrix(tensors), expected)
    assert_close(tenpy_matrix(mpo.to_tenpy().H_MPO), expected)


@pytest.mark.parametrize(
    ("H", "cause"), [(ISING, "S is a spin"), (BOTH, "b is a boson"), (PAIRED, "exclude")]
)
def test_openfermion_refuses(H, cause):
    with pytest.raises(mc.ModelError, match=f"OpenFermion needs unconstrained fermions.*{cause}"):
        on_chain(H).to_openfermion()
