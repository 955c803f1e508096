"""Sites other than fermions, through the passes, the exporters and the files."""

import json
from dataclasses import replace
from itertools import product

import itensor
import numpy as np
import pytest
import sympy as sp
from other_sites import BOSON, SZ, B, C, Z, kronecker, mixture, on_sites, spin_chain
from places import FIXTURES

import mpocompiler as mc
from mpocompiler.geometry.site_type import FERMION, SiteType
from mpocompiler.language.precision import EXACT_NOISE
from mpocompiler.language.terms import Operator
from mpocompiler.language.weight import Weight
from mpocompiler.passes.build import build
from mpocompiler.passes.emit import emit
from mpocompiler.passes.minimize import minimize
from mpocompiler.passes.strands import Strand
from mpocompiler.ranges.bridge import Role


@pytest.mark.parametrize("seed", range(12))
def test_the_passes_place_bosons_among_fermions(seed):
    rng, types = np.random.default_rng(seed), (FERMION, BOSON, FERMION)
    chain = mc.Chain(
        1, 2, True, "real", 0.0, (0,), ("a", "b", "c"), ("parity",), (2,), ((1,), (0,), (1,)), types
    )

    def ladder(site, dagger):
        string = [Z if kind == FERMION else np.eye(4) for kind in (types * 2)[:site]]
        matrix = on_sites(chain, site, [B]) if site % 3 == 1 else on_sites(chain, 0, [*string, C])
        return matrix.T if dagger else matrix

    strands, expected = [], 0
    for weight in range(1, 5):
        fermions = rng.choice([0, 2, 3, 5], 2 * rng.integers(3))
        sites = rng.permutation([*fermions, *rng.choice([1, 4], rng.integers(1, 4))]).tolist()
        word = [(site, place < len(sites) // 2 + seed % 2) for place, site in enumerate(sites)]
        operators = tuple(Operator("abc"[site % 3], site // 3, 0, dagger) for site, dagger in word)
        strands.append(Strand(operators, {0: {0: Weight.of(sp.Integer(weight))}}, Role.REAL))
        expected += weight * np.linalg.multi_dot([np.eye(256), *(ladder(*each) for each in word)])
    mpo = emit(minimize(build(strands, chain, EXACT_NOISE)), "", {})
    assert expected.any()
    assert mpo.to_matrix().toarray() == pytest.approx(expected, abs=1e-12)


def test_the_exports_hold_the_kronecker_products(tmp_path):
    mpo, terms = mixture()
    expected = kronecker(mpo.chain, terms)
    assert abs(mpo.to_matrix() - expected).max() < 1e-13
    assert [tensor.shape[2] for tensor in mpo.to_numpy()] == [4, 2, 3] * 2
    mpo.to_itensor(tmp_path / "H.h5")
    tensors = itensor.read_mpo(tmp_path / "H.h5")
    assert abs(itensor.to_matrix(tensors) - expected).max() < 1e-13
    assert set(itensor.site_indices(tensors)[0].qns[0]) == {"N_b", "Nf", "Sz"}


def test_tenpy_has_the_spectrum_and_the_strings():
    tenpy = pytest.importorskip("tenpy")
    mpo, terms = mixture()
    model = mpo.to_tenpy()
    exact = tenpy.ExactDiag(model, max_size=1e6)
    exact.build_full_H_from_mpo()
    exact.full_diagonalization()
    assert np.sort(exact.E) == pytest.approx(np.linalg.eigvalsh(kronecker(mpo.chain, terms)), abs=1e-10)
    boson, fermion, spin = model.lat.unit_cell
    assert (boson.op_needs_JW("b10"), fermion.op_needs_JW("C")) == (False, True)
    assert np.array_equal(spin.get_op("Sz").to_ndarray(), SZ)


def test_what_needs_fermions_says_so():
    mpo = spin_chain(finite=True)
    pytest.importorskip("openfermion")
    with pytest.raises(mc.ModelError, match="needs fermions on every site"):
        mpo.to_openfermion()


@pytest.mark.parametrize(("suffix", "finite"), list(product([".h5", ".json"], [False, True])))
def test_files_keep_the_sites(suffix, finite, tmp_path):
    mpo, _ = mixture(finite=finite)
    mpo.save(tmp_path / f"mpo{suffix}")
    loaded = mc.MPO.load(tmp_path / f"mpo{suffix}")
    assert loaded.chain == mpo.chain != replace(mpo.chain, site_types=())
    assert all(np.array_equal(loaded.tensor(site), mpo.tensor(site)) for site in range(6))


@pytest.mark.parametrize("suffix", [".h5", ".json"])
def test_version_4_keeps_the_sites(suffix):
    """The fixtures of version 4 hold `mixture()`."""
    loaded, (mpo, terms) = mc.MPO.load(FIXTURES / f"mpo_v4{suffix}"), mixture()
    assert loaded.chain == mpo.chain
    assert abs(loaded.to_matrix() - kronecker(mpo.chain, terms)).max() < 1e-13


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("parities", [1, 0, 0], "the first 0"),
        ("parities", [0, 0], "quanta for each of its 2 states"),
        ("quanta", [[0], [0.5], [1]], "not an integer"),
        ("quanta", [[0, 0], [1, 0], [2, 0]], "one kind of quanta"),
        ("quanta", [[0], [2], [4]], "does not conserve Sz"),
        ("operators", [["Sz", [[1, 0], [0, 1]]]], "square matrix for Sz"),
        ("operators", [["Sz", [["1"] * 3] * 3]], "square matrix for Sz"),
        ("operators", [["Z", SZ.tolist()]], "a new name"),
        ("name", 3, "name of a site type"),
    ],
)
def test_a_damaged_site_is_named(field, value, message, tmp_path):
    content = json.loads((FIXTURES / "mpo_v4.json").read_bytes())
    content["chain"]["site_types"][2][field] = value
    (tmp_path / "mpo.json").write_text(json.dumps(content))
    with pytest.raises(mc.ModelError, match=message):
        mc.MPO.load(tmp_path / "mpo.json")


def test_a_file_is_hermitian_in_all_states_of_its_sites(tmp_path):
    # Only the highest state of the spin has an imaginary energy.
    spin_chain([(0, [np.diag([0, 0, 1j])])]).save(tmp_path / "mpo.h5")
    with pytest.raises(mc.ModelError, match="not Hermitian"):
        mc.MPO.load(tmp_path / "mpo.h5")


def test_charges_are_those_of_the_quanta():
    pair = SiteType.of("Pair", [(0, 0), (1, 0), (0, 1), (1, 1)], [0, 1, 1, 0], {})
    assert pair.charges((1, 1), (1, -1)).tolist() == [[0, 0], [1, 1], [1, -1], [2, 0]]
    assert pair.operator("Z").diagonal().tolist() == [1, -1, -1, 1]
