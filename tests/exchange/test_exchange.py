"""Every export against an independent Fock matrix, with the real libraries."""

import subprocess
import sys
import time
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from places import FIXTURES
from random_models import random_model
from tenpy_runs import run_tenpy
from tiers import tiered

import mpocompiler as mc
from mpocompiler import memory, models, x, y
from mpocompiler.solver import idmrg

SEEDS = tiered(range(24), quick=range(6))


@pytest.fixture(scope="module", params=SEEDS)
def case(request):
    """A random finite MPO and its Fock matrix."""
    model = random_model(request.param, finite=True, max_sites=6)
    basis = ["mixed", "real", "mixed"][request.param % 3]
    return model.H.compile(model.cylinder, basis=basis), model.matrix(model.cylinder.rings, basis).toarray()


@pytest.fixture(scope="module")
def openfermion():
    return pytest.importorskip("openfermion")


@pytest.fixture(scope="module")
def tenpy():
    return pytest.importorskip("tenpy")


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def contract(tensors):
    def join(left, right):
        product = np.einsum("abij,bckl->acikjl", left, right)
        return product.reshape(*product.shape[:2], 2 * left.shape[2], -1)

    return reduce(join, tensors)


def test_matrix_and_numpy(case):
    mpo, expected = case
    matrix = mpo.to_matrix()
    assert matrix.dtype == mpo.dtype
    assert_close(matrix.toarray(), expected)
    assert_close(contract(mpo.to_numpy()), expected[None, None])


def test_infinite_tensors_keep_all_states():
    mpo = models.hofstadter().compile(mc.Cylinder(3))
    assert [tensor.shape[0] for tensor in mpo.to_numpy()] == mpo.bond_dims


@pytest.mark.slow
def test_quimb(case):
    pytest.importorskip("quimb")
    mpo, expected = case
    assert_close(mpo.to_quimb().to_dense(), expected)


def test_openfermion_terms(case, openfermion):
    mpo, expected = case
    operator = mpo.to_openfermion()
    assert operator.is_normal_ordered()
    assert all(abs(weight) > 1e-10 for weight in operator.terms.values())
    assert_close(openfermion.get_sparse_operator(operator, len(mpo.sites)).toarray(), expected)


def test_tenpy_tensors(case, tenpy):
    mpo, expected = case
    operator = mpo.to_tenpy().H_MPO
    tensors = [operator.get_W(i).transpose(["wL", "wR", "p", "p*"]).to_ndarray() for i in range(operator.L)]
    assert tuple(operator.chinfo.names) == mpo.charges
    assert_close(contract(tensors)[operator.get_IdL(0), operator.get_IdR(operator.L - 1)], expected)


@pytest.mark.slow
def test_a_single_site_exports(openfermion, tenpy):
    pytest.importorskip("quimb")
    mpo = mc.Hamiltonian(2 + 3 * mc.Fermion("c").n(x, y)).compile(mc.Cylinder(1, rings=1, finite=True))
    assert_close(mpo.to_matrix().toarray(), np.diag([2, 5]))
    assert_close(mpo.to_quimb().to_dense(), np.diag([2, 5]))
    assert mpo.to_openfermion().terms == {(): 2, ((0, 1), (0, 0)): 3}
    assert mpo.to_tenpy().H_MPO.L == 1


def test_term_list_keeps_weak_couplings_and_gains_no_rounding_noise(openfermion):
    Ly, V = 8, 1e-12
    mpo = models.square_tv().compile(mc.Cylinder(Ly, rings=1, finite=True), {"V": V})
    quartic = {term: weight for term, weight in mpo.to_openfermion().terms.items() if len(term) > 2}
    expected = {}
    for p, q, r, s in np.ndindex(Ly, Ly, Ly, Ly):
        weight = 2 / Ly * (np.cos(2 * np.pi * (p - s) / Ly) - np.cos(2 * np.pi * (p - r) / Ly))
        if p > q and r > s and (p + q - r - s) % Ly == 0 and abs(weight) > 1e-9:
            expected[(p, 1), (q, 1), (r, 0), (s, 0)] = V * weight
    assert quartic == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.slow
def test_tenpy_dmrg_finds_the_energy_of_the_sector_it_starts_in(tenpy):
    mpo = models.hofstadter().compile(mc.Cylinder(4, rings=3, finite=True), {"V": 1})
    energy, state = run_tenpy(tenpy, mpo.to_tenpy(), [1, 1, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0], chi=64)
    assert state.get_total_charge(only_physical_legs=True).tolist() == [4, 2]
    assert energy == pytest.approx(-7.6935566141, abs=1e-9)  # Exact diagonalisation at N=4, K=2.
    assert state.expectation_value("N").sum() == pytest.approx(4)


@pytest.mark.slow
def test_tenpy_idmrg_reaches_the_energy_of_this_solver(tenpy):
    mpo = models.hofstadter().compile(mc.Cylinder(3))
    energy, _ = run_tenpy(tenpy, mpo.to_tenpy(), [1, 0, 0, 0, 0, 1, 0, 1, 0], chi=64)
    # TeNPy stays in the sector of its start, which is K=0.
    ours = idmrg(mpo, filling="1/3", chi=64, K=0, threads=1)
    assert energy == pytest.approx(ours.energy_per_site, abs=1e-6)


@pytest.mark.parametrize("name", ["square_hubbard", "haldane", "p_ip"])
def test_tenpy_can_enlarge_an_infinite_cell(tenpy, name):
    mpo = models.MODELS[name]().compile(mc.Cylinder(3))
    model = mpo.to_tenpy()
    model.enlarge_mps_unit_cell(2)
    state = tenpy.MPS.from_product_state(
        model.lat.mps_sites(), [1] * 2 * len(mpo.sites), bc="infinite", unit_cell_width=2
    )
    # In the full lattice only U, three bonds V, or -mu are left on each site.
    per_site = {"square_hubbard": 4, "haldane": 3, "p_ip": 2}[name]
    assert model.H_MPO.expectation_value(state) * len(mpo.chain.orbitals) == pytest.approx(per_site)


@pytest.mark.parametrize("seed", tiered(range(12), quick=range(4)))
def test_import_from_openfermion(openfermion, seed):
    random = np.random.default_rng(seed)
    Ly, rings, orbitals = [(1, 6, "c"), (3, 2, "c"), (3, 1, "ba"), (1, 2, "cab")][seed % 4]
    operator = openfermion.FermionOperator((), 0.3)
    for length in (2, 2, 2, 4, 4, 6):
        product = zip(
            random.integers(6, size=length).tolist(), random.integers(2, size=length).tolist(), strict=True
        )
        operator += openfermion.FermionOperator(tuple(product), complex(*random.normal(size=2)))
    operator += openfermion.hermitian_conjugated(operator)
    expected = openfermion.get_sparse_operator(operator, 6).toarray()

    H = mc.from_openfermion(operator, Ly=Ly, orbitals=list(orbitals))
    cylinder = mc.Cylinder(Ly, rings=rings, finite=True)
    assert_close(H.compile(cylinder, basis="real").to_matrix().toarray(), expected)
    assert_close(np.linalg.eigvalsh(H.compile(cylinder).to_matrix().toarray()), np.linalg.eigvalsh(expected))


def test_import_finds_the_symmetries_and_bond_dimensions_of_the_native_model(openfermion):
    cylinder = mc.Cylinder(3, rings=2, finite=True)
    # OpenFermion's first axis runs fastest, and a periodic axis of two sites has one bond.
    operator = openfermion.fermi_hubbard(3, 2, tunneling=1, coulomb=4)
    imported = mc.from_openfermion(operator, Ly=3, orbitals=["up", "down"]).compile(cylinder)
    native = models.square_hubbard().compile(cylinder)
    assert (imported.charges, imported.bond_dims) == (native.charges, native.bond_dims)
    assert_close(abs(imported.to_matrix() - native.to_matrix()).max(), 0)


def test_import_keeps_symbols_and_weak_terms(openfermion):
    operator = openfermion.FermionOperator()
    operator.terms = {((0, 1), (0, 0)): sp.Symbol("mu"), ((1, 1), (1, 0)): 1e-12}
    mpo = mc.from_openfermion(operator).compile(mc.Cylinder(1, rings=2, finite=True), {"mu": 2})
    assert mpo.to_matrix().diagonal() == pytest.approx([0, 1e-12, 2, 2 + 1e-12], rel=1e-15, abs=0)


def test_import_refuses_what_is_no_hamiltonian(openfermion):
    number = openfermion.FermionOperator("3^ 3")
    chain = mc.Cylinder(1, rings=2, finite=True)
    for call, message in [
        (lambda: mc.from_openfermion(openfermion.QubitOperator("Z0")), "reverse_jordan_wigner"),
        (lambda: mc.from_openfermion(openfermion.FermionOperator("0^")), "odd number"),
        (lambda: mc.from_openfermion(openfermion.FermionOperator("0^ 1")).compile(chain), "not Hermitian"),
        (lambda: mc.from_openfermion(openfermion.FermionOperator("0^ 0", np.nan)), "NaN"),
        (lambda: mc.from_openfermion(number, Ly=0), "Ly=0"),
        (lambda: mc.from_openfermion(number, orbitals=["a", "a"]), "repeats"),
        (lambda: mc.from_openfermion(number).compile(chain), "outside the rings"),
        (lambda: mc.from_openfermion(number).compile(mc.Cylinder(1)), "finite cylinder"),
    ]:
        with pytest.raises(mc.ModelError, match=message):
            call()


@pytest.mark.parametrize("method", ["to_matrix", "to_quimb", "to_openfermion"])
def test_finite_exports_refuse_an_infinite_cylinder(method):
    with pytest.raises(mc.ModelError, match="finite=True"):
        getattr(models.square_tv().compile(mc.Cylinder(2)), method)()


@pytest.mark.parametrize(("Ly", "rings"), [(12, 2), (6, 4), (6, 6), (1, 100)])
def test_a_matrix_that_cannot_fit_is_refused_at_once(monkeypatch, Ly, rings):
    mpo = models.hofstadter().compile(mc.Cylinder(Ly, rings=rings, finite=True))
    monkeypatch.setattr(memory, "available_memory", lambda: 8 * 10**9)
    start = time.process_time()
    with pytest.raises(mc.ModelError, match=r"needs about .* Use fewer rings"):
        mpo.to_matrix()
    assert time.process_time() - start < 1


@pytest.mark.parametrize(
    ("module", "package"),
    [("tenpy", "physics-tenpy"), ("quimb.tensor", "quimb"), ("openfermion", "openfermion")],
)
def test_a_missing_package_is_named(monkeypatch, module, package):
    mpo = models.square_tv().compile(mc.Cylinder(2, rings=1, finite=True))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(mc.ModelError, match=f"`pip install {package}`"):
        getattr(mpo, f"to_{module.partition('.')[0]}")()


def test_loading_an_mpo_imports_nothing_heavy():
    script = (
        "import sys, mpocompiler; mpocompiler.MPO.load(sys.argv[1]);"
        "print(*{'sympy', 'scipy', 'h5py', 'tenpy', 'quimb', 'openfermion'} & set(sys.modules))"
    )
    path = FIXTURES / "mpo_v1.json"
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).split() == []
