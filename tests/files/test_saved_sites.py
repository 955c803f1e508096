"""Spins, bosons and exclusions in the files of an MPO."""

import json
from dataclasses import replace

import numpy as np
import pytest
from mixtures import Mixture, random_mixture, with_adjoints
from places import FIXTURES
from tiers import tiered

import mpocompiler as mc
from mpocompiler import x, y
from mpocompiler.mpo import Entries

S, b, up, down = mc.LocalSpin("S", 1), mc.Boson("b", 2), mc.Fermion("up"), mc.Fermion("down")
HOPS = [(1 + n + 0.5j, [(each, "+", 0, 0), (each, "-", 1, 0)]) for n, each in enumerate([S, up, down, b])]
FLIP = 0.25, [(S, "+", 0, 0), (down, "+", 0, 0), (up, "-", 1, 0), (b, "+", 1, 0), (b, "-", 1, 0)]
#: What the fixtures mpo_v4_sites hold, on two rings of one site.
SAVED = Mixture([S, up, down, b], with_adjoints([*HOPS, FLIP]), ((up, down),))
SUFFIXES = [".h5", ".json"]


def assert_round_trip(mpo, folder):
    for suffix in SUFFIXES:
        mpo.save(folder / f"mpo{suffix}")
        loaded = mc.MPO.load(folder / f"mpo{suffix}")
        assert loaded.chain == mpo.chain != replace(mpo.chain, site_types=())
        assert all(np.array_equal(loaded.tensor(site), mpo.tensor(site)) for site in range(len(mpo.sites)))
        assert all(map(np.array_equal, loaded.bond_charges, mpo.bond_charges))


def edited(folder, edit):
    content = json.loads((FIXTURES / "mpo_v4_sites.json").read_bytes())
    edit(content["chain"])
    (folder / "mpo.json").write_text(json.dumps(content))
    return folder / "mpo.json"


@pytest.mark.parametrize("seed", tiered(range(24), quick=range(2)))
def test_files_keep_random_sites(seed, tmp_path):
    cylinder = mc.Cylinder(2, rings=2, finite=True, edges="bonds") if seed % 2 else mc.Cylinder(1)
    assert_round_trip(random_mixture(seed, reach=1).hamiltonian().compile(cylinder), tmp_path)


@pytest.mark.parametrize("finite", [False, True])
def test_files_keep_an_mpo_without_charges(finite, tmp_path):
    H = mc.Hamiltonian(S.z(x, y) * S.z(x + 1, y) + S.x(x, y))
    mpo = H.compile(mc.Cylinder(1, rings=2, finite=finite))
    assert not mpo.charges
    assert_round_trip(mpo, tmp_path)


def test_files_keep_overlapping_exclusions_and_bosons_by_momentum(tmp_path):
    c = mc.Fermion("c|d")
    hop = up(x, y).dag * c(x + 1, y) + down(x, y).dag * up(x + 1, y)
    H = mc.Hamiltonian(hop + hop.dag, exclude=[(up, c), (c, down)])
    assert_round_trip(H.compile(mc.Cylinder(1)), tmp_path)
    assert_round_trip(mc.models.bose_hubbard(2).compile(mc.Cylinder(2), basis="mixed"), tmp_path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_version_4_keeps_the_sites(suffix):
    loaded = mc.MPO.load(FIXTURES / f"mpo_v4_sites{suffix}")
    assert loaded.chain.site_types == SAVED.hamiltonian()._site_types
    assert loaded.charges == ("N", "N_up+down", "N_b", "Sz")
    assert abs(loaded.to_matrix() - SAVED.matrix(1, 2)).max() < 1e-13


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_version_4_keeps_sites_that_were_built_by_hand(suffix):
    c, b = mc.Fermion("c"), mc.Boson("b", 3)

    def n(orbital, dx=0):
        return [(orbital, "+", dx, 0), (orbital, "-", dx, 0)]

    def hop(orbital):
        return [(orbital, "+", 0, 0), (orbital, "-", 1, 0)]

    Sz, t = [(S, "z", 0, 0)], 0.3j - 1
    hops = [(0.7j, hop(b)), (0.5, hop(S)), (0.5, hop(S) + n(c, 1))]
    hops += [
        (t * v * w, hop(c) + p + q) for v, p in ((1, []), (0.4, Sz)) for w, q in ((1, []), (0.2, n(b, 1)))
    ]
    diagonal = [(1, each) for each in (n(b) + n(b), n(b) + n(c), n(c) + Sz, Sz + n(b, 1))]
    expected = Mixture([b, c, S], with_adjoints(hops) + diagonal).matrix(1, 2)
    expected += Mixture([b, c, S], [(1, Sz)]).matrix(1, 2, at=(0, 0))
    assert abs(mc.MPO.load(FIXTURES / f"mpo_v4{suffix}").to_matrix() - expected).max() < 1e-13


@pytest.mark.parametrize(
    ("site", "field", "value", "message"),
    [
        (0, "parities", [1, 0, 0], "the first 0"),
        (0, "parities", [0, 0], "quanta for each of its 2 states"),
        (0, "parities", [0, 1, 0], "site of S has the wrong quanta"),
        (1, "parities", [0, 1, 0], r"site of up\|down has the wrong parities"),
        (0, "quanta", [[0], [0.5], [1]], "not an integer"),
        (0, "quanta", [[0, 0], [1, 0], [2, 0]], "one column of quanta for each orbital"),
        (0, "quanta", [[0], [1, 0], [2]], "same number of quanta"),
        (0, "quanta", [[2], [0], [-2]], "site of S has the wrong quanta"),
        (1, "quanta", [[0, 0], [1, 0], [0, 1]], "wrong quanta"),
        (2, "quanta", [[0], [0], [0]], "two or more"),
        (0, "operators", [["Sz", [[1, 0], [0, 1]]]], "square matrix for Sz"),
        (0, "operators", [["Sz", [["1"] * 3] * 3]], "square matrix for Sz"),
        (0, "operators", [["Z", np.eye(3).tolist()]], "a new name"),
        (0, "operators", [], "wrong operators"),
        (2, "operators", [[name, np.eye(3).tolist()] for name in ("n", "b†", "b")], "wrong matrix for n"),
        (0, "name", 3, "name of a site type"),
        (2, "name", "Spin", "wrong name"),
    ],
)
def test_a_damaged_site_is_named(site, field, value, message, tmp_path):
    with pytest.raises(mc.ModelError, match=message):
        mc.MPO.load(edited(tmp_path, lambda chain: chain["site_types"][site].update({field: value})))


def test_spins_cannot_be_relabelled_as_momenta(tmp_path):
    with pytest.raises(mc.ModelError, match='need the basis "real"'):
        mc.MPO.load(edited(tmp_path, lambda chain: chain.update(basis="mixed")))


def test_a_table_that_another_program_has_rounded_is_the_same_site(tmp_path):
    def round_off(chain):
        for pair in chain["site_types"][0]["operators"]:
            pair[1] = np.round(pair[1], 14).tolist()

    assert mc.MPO.load(edited(tmp_path, round_off)).chain == mc.MPO.load(FIXTURES / "mpo_v4_sites.h5").chain


def test_a_file_is_hermitian_in_all_states_of_its_sites(tmp_path):
    mpo = mc.Hamiltonian(S.z(x, y)).compile(mc.Cylinder(1))
    tensor = mpo.tensor(0).astype(complex)
    tensor[0, -1, 2, 2] = 1j  # Only the highest state of the spin has an imaginary energy.
    replace(mpo, entries=(Entries.of(tensor),)).save(tmp_path / "mpo.h5")
    with pytest.raises(mc.ModelError, match="not Hermitian"):
        mc.MPO.load(tmp_path / "mpo.h5")
