"""The export to ITensor, read back by ITensor's layout and compared with an independent Fock matrix."""

from itertools import product

import itensor
import numpy as np
import pytest
from random_models import random_model
from tiers import tiered

import mpocompiler as mc
from mpocompiler import models, x, y


@pytest.fixture
def path(tmp_path):
    return tmp_path / "H.h5"


def export(mpo, path, **options):
    """The tensors in the file, which must be the MPO's matrix."""
    mpo.to_itensor(path, **options)
    tensors = itensor.read_mpo(path, options.get("name", "H"))
    np.testing.assert_allclose(itensor.to_matrix(tensors), mpo.to_matrix().toarray(), rtol=0, atol=1e-12)
    assert {tensor.array.dtype for tensor in tensors} == {mpo.dtype}
    return tensors


def moduli(tensors):
    return {name: modulus for name, (_, modulus) in itensor.site_indices(tensors)[0].qns[0].items()}


def flux(sites, occupations):
    return itensor.add((site.dir, site.qns[filled]) for site, filled in zip(sites, occupations, strict=True))


def species(names, Ly=2):
    """One ring of orbitals that each keep their number."""
    fermions = [mc.Fermion(name) for name in names]
    hop = sum((1 + index) * each(x, y).dag * each(x, y + 1) for index, each in enumerate(fermions))
    H = mc.Hamiltonian(hop + hop.dag + fermions[0].n(x, y) * fermions[-1].n(x, y), orbitals=fermions)
    return H.compile(mc.Cylinder(Ly, rings=1, finite=True))


@pytest.mark.parametrize("seed", tiered(range(12), quick=range(3)))
def test_the_file_holds_the_fock_matrix(seed, path):
    model, basis = random_model(seed, finite=True, max_sites=6), ["mixed", "real", "mixed"][seed % 3]
    tensors = export(model.H.compile(model.cylinder, basis=basis), path)
    expected = model.matrix(model.cylinder.rings, basis).toarray()
    np.testing.assert_allclose(itensor.to_matrix(tensors), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("basis", "dtype"), [("mixed", float), ("real", complex)])
def test_indices_are_those_of_an_mpo_made_by_itensor(basis, dtype, path):
    mpo = models.hofstadter().compile(mc.Cylinder(3, rings=2, finite=True), basis=basis)
    tensors = export(mpo, path, name="Ĥ 2")
    assert [len(tensor.inds) for tensor in tensors] == [3, 4, 4, 4, 4, 3]
    assert [(index.tags, index.dir, index.plev) for index in tensors[2].inds] == [
        ({"Link", "l=2"}, -1, 0),
        ({"Link", "l=3"}, 1, 0),
        ({"Fermion", "Site", "n=3"}, 1, 1),
        ({"Fermion", "Site", "n=3"}, -1, 0),
    ]
    assert tensors[2].array.shape == (*mpo.bond_dims[2:4], 2, 2)
    assert tensors[2].array.dtype == dtype
    assert len(tensors[2].inds[0].qns) == len(np.unique(mpo.bond_charges[2], axis=0))


@pytest.mark.parametrize(
    ("model", "Ly", "expected"),
    [
        (models.hofstadter, 3, {"K": 3, "Nf": -1}),
        (models.p_ip, 3, {"K": 3, "NfParity": -2}),
        (models.square_hubbard, 2, {"K": 2, "N_up": 1, "Nf": -1}),
    ],
)
def test_product_states_have_equal_flux_just_if_they_have_equal_charges(model, Ly, expected, path):
    mpo = model().compile(mc.Cylinder(Ly, rings=2, finite=True))
    tensors = export(mpo, path)
    assert moduli(tensors) == expected
    sites, sectors = itensor.site_indices(tensors), set()
    for occupations in product((0, 1), repeat=len(sites)):
        totals = np.dot(occupations, [site.charge for site in mpo.sites])
        ours = tuple(totals % [modulus or len(sites) + 1 for modulus in mpo.chain.moduli])
        sectors.add((ours, frozenset(flux(sites, occupations).items())))
    assert len(sectors) == len({ours for ours, _ in sectors}) == len({theirs for _, theirs in sectors})


def test_the_start_in_the_manual_is_in_the_sector_of_the_ground_state(path):
    tensors = export(models.hofstadter().compile(mc.Cylinder(3, rings=2, finite=True)), path)
    sites = itensor.site_indices(tensors)
    pairs = [state for state in range(64) if state.bit_count() == 2]
    _, vectors = np.linalg.eigh(itensor.to_matrix(tensors)[np.ix_(pairs, pairs)])
    ground = [int(bit) for bit in f"{pairs[abs(vectors[:, 0]).argmax()]:06b}"]
    assert flux(sites, [int(n in (1, 6)) for n in range(1, 7)]) == flux(sites, ground) == {"K": 2, "Nf": 2}


def test_five_charges_fit_if_one_follows_from_the_others(path):
    mpo = species("abc")
    assert mpo.charges == ("N", "N_a", "N_b", "N_c", "K")
    assert list(moduli(export(mpo, path))) == ["K", "N_a", "N_b", "Nf"]


def test_five_independent_charges_need_a_choice(path):
    mpo = species("abcd")
    with pytest.raises(mc.ModelError, match=r"allows 4 .* charges=\['N', 'N_a', 'N_b', 'K'\]"):
        mpo.to_itensor(path)
    assert list(moduli(export(mpo, path, charges=["N", "N_a", "N_b", "K"]))) == ["K", "N_a", "N_b", "Nf"]
    assert list(moduli(export(mpo, path, charges=["N_d"]))) == ["N_d"]
    assert moduli(export(mpo, path, charges=[])) == {}


def test_names_that_itensor_cannot_hold_are_replaced(path):
    mpo = species(["a_very_long_name_1", "𝛼,β", "a_very_long_name_2"], Ly=1)
    assert list(moduli(export(mpo, path))) == ["Nf", "Q1", "Q2"]


@pytest.mark.parametrize("rings", [1, 2])
@pytest.mark.parametrize(("constant", "potential"), [(0, 0), (2, 0), (1, -3)])
def test_the_smallest_mpos(constant, potential, rings, path):
    c = mc.Fermion("c")
    H = mc.Hamiltonian(constant + potential * c.n(x, y), orbitals=[c])
    assert len(export(H.compile(mc.Cylinder(1, rings=rings, finite=True)), path)) == rings


def test_exports_share_their_sites_just_if_those_have_equal_charges(path):
    def indices(V, **options):
        mpo = models.square_tv().compile(mc.Cylinder(2, rings=2, finite=True), {"V": V})
        tensors = export(mpo, path, **options)
        return {index.id for tensor in tensors for index in tensor.inds}, itensor.site_indices(tensors)

    (first, sites), (second, same_sites), (third, _) = indices(1), indices(2), indices(1, charges=["N"])
    assert sites == same_sites
    assert first & second == {site.id for site in sites}
    assert not first & third


@pytest.mark.parametrize(
    ("finite", "options", "message"),
    [
        (False, {}, "needs a finite cylinder"),
        (True, {"name": "a/b"}, "without slashes"),
        (True, {"name": ""}, "cannot name a group"),
        (True, {"name": 3}, "cannot name a group"),
        (True, {"charges": ["k"]}, "Did you mean 'K'"),
        (True, {"charges": "NK"}, "not a list of names. Choose from N, K"),
    ],
)
def test_mistakes_are_explained_and_leave_the_earlier_file(finite, options, message, path):
    path.write_text("earlier")
    with pytest.raises(mc.ModelError, match=message):
        models.square_tv().compile(mc.Cylinder(2, rings=2, finite=finite)).to_itensor(path, **options)
    assert [each.read_text() for each in path.parent.iterdir()] == ["earlier"]
