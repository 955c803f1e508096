"""MPO files: exact round trips, fixtures of every released version, damage, and failing writes."""

import json
import os
import signal
import subprocess
import sys

import fock
import h5py
import numpy as np
import pytest
import sympy as sp
from places import FIXTURES
from random_models import random_model
from tiers import tiered

import mpocompiler as mc
from mpocompiler import models, x, y
from mpocompiler.files import hdf5
from mpocompiler.solver import idmrg

HDF5, JSON = FIXTURES / "mpo_v1.h5", FIXTURES / "mpo_v1.json"
both_formats = pytest.mark.parametrize("suffix", [".h5", ".json"])
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits and permissions")


def assert_same(found, expected):
    assert (found.chain, found.model, found.params) == (expected.chain, expected.model, expected.params)
    for ours, theirs in zip(found.bond_charges, expected.bond_charges, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    for ours, theirs in zip(found.entries, expected.entries, strict=True):
        np.testing.assert_array_equal(ours[:4], theirs[:4])
        assert ours.value.tobytes() == theirs.value.tobytes()


@both_formats
@pytest.mark.parametrize("seed", tiered(range(24), quick=range(6)))
def test_round_trip_is_exact(tmp_path, suffix, seed):
    model = random_model(seed, finite=seed % 2 == 0)
    mpo = model.H.compile(model.cylinder, basis="mixed" if seed % 3 else "real")
    mpo.save(tmp_path / f"mpo{suffix}")
    assert_same(mc.MPO.load(tmp_path / f"mpo{suffix}"), mpo)
    assert len(list(tmp_path.iterdir())) == 1


@both_formats
def test_any_names_and_any_length_of_text_survive(tmp_path, suffix):
    odd, symbol = mc.Fermion('c↑ "a/b"\\'), sp.Symbol("μ/t.1", real=True)
    mpo = mc.Hamiltonian(symbol * odd.n(x, y)).compile(mc.Cylinder(2), {symbol: "1/3"})
    mpo = mc.MPO(mpo.chain, mpo.entries, mpo.bond_charges, mpo.model * 10_000, mpo.params)
    mpo.save(str(tmp_path / f"é {suffix.upper()}"))
    assert_same(mc.MPO.load(tmp_path / f"é {suffix.upper()}"), mpo)


@pytest.mark.parametrize("path", [HDF5, JSON])
def test_version_1_still_opens(path):
    """The fixtures hold `triangular_hubbard` on two rings of Ly=2 with a twist. Never rewrite them."""
    spins = ("up", "down")
    hops = [(-1, [(s, 0, 0, True), (s, *step, False)]) for s in spins for step in [(1, 0), (0, 1), (1, -1)]]
    terms = [*fock.with_conjugates(hops), (8, fock.density("up") + fock.density("down"))]
    mpo = mc.MPO.load(path)
    assert abs(mpo.to_matrix() - fock.fock_matrix(terms, 2, 2, orbitals=spins, twist=0.7)).max() < 1e-12
    assert (mpo.charges, mpo.params) == (("N", "N_up", "N_down", "K"), {"U": "8", "t": "1"})


def test_a_loaded_mpo_can_be_solved(tmp_path):
    mpo = models.hofstadter().compile(mc.Cylinder(3))
    mpo.save(tmp_path / "mpo.h5")
    options = {"filling": "1/3", "chi": 12, "K": 0, "threads": 1}
    loaded, original = idmrg(mc.MPO.load(tmp_path / "mpo.h5"), **options), idmrg(mpo, **options)
    assert loaded.energy == pytest.approx(original.energy, abs=1e-10)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_json_saved_by_other_tools_loads_the_same(tmp_path, encoding):
    content = json.loads(JSON.read_bytes(), parse_int=float)
    text = "\n" + json.dumps(content, indent="\t", sort_keys=True, ensure_ascii=False)
    (tmp_path / "mpo.txt").write_text(text, encoding=encoding, newline="\r\n")
    assert_same(mc.MPO.load(tmp_path / "mpo.txt"), mc.MPO.load(JSON))


def test_entries_may_come_in_any_order(tmp_path):
    content = json.loads(JSON.read_bytes())
    content["entries"] = {name: column[::-1] for name, column in content["entries"].items()}
    (tmp_path / "mpo.json").write_text(json.dumps(content))
    assert abs(mc.MPO.load(tmp_path / "mpo.json").to_matrix() - mc.MPO.load(JSON).to_matrix()).max() == 0


@pytest.mark.parametrize("path", [HDF5, JSON])
def test_every_truncation_is_reported(tmp_path, path):
    content = path.read_bytes().rstrip()
    for length in [0, 1, 5, *range(20, len(content), len(content) // 40), len(content) - 1]:
        (tmp_path / "cut").write_bytes(content[:length])
        with pytest.raises(mc.ModelError, match="truncated" if length else "empty"):
            mc.MPO.load(tmp_path / "cut")


def test_a_flipped_bit_in_hdf5_is_reported_or_harmless(tmp_path):
    content, expected, reported = HDF5.read_bytes(), mc.MPO.load(HDF5), 0
    for position in np.random.default_rng(0).integers(len(content), size=150):
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        (tmp_path / "damaged").write_bytes(damaged)
        try:
            assert_same(mc.MPO.load(tmp_path / "damaged"), expected)
        except mc.ModelError:
            reported += 1
    assert reported > 100


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["format"], "tensor", "has the format 'tensor'"),
        (["format"], "mpocompiler state", "has the format 'mpocompiler state'"),
        (["format_version"], 5, "newer format version 5.*Upgrade"),
        (["format_version"], "1", "not an integer"),
        (["model"], 3, "must be text"),
        (["bonds"], {}, "cannot find dimension"),
        (["chain", "Ly"], 10**12, "order must hold"),
        (["chain", "rings"], 10**12, "bonds/dimension"),
        (["chain", "basis"], "k", "basis must be"),
        (["chain", "finite"], "no", "true or false"),
        (["chain", "twist"], float("inf"), "twist"),
        (["chain", "orbitals"], ["up", "up"], "different names"),
        (["chain", "moduli"], [0, 0, 0, 3], "must divide Ly"),
        (["chain", "order"], [1, 0], "sites/label disagrees"),
        (["bonds", "dimension", 1], 99, "bonds/charge must have the shape"),
        (["bonds", "charge", 0, 0], 1, "R and F must carry no charge"),
        (["bonds", "charge", 3, 0], 5, "does not conserve N"),
        (["entries", "site", 0], 8, "between 0 and 7"),
        (["entries", "left", 0], -1, "left outside"),
        (["entries", "left", 0], 0.5, "integers"),
        (["entries", "bra", 0], 2, "bra outside"),
        (["entries", "real", 0], 2.0, "only the identity on R"),
        (["entries", "real", -1], 2.0, "only the identity on F"),
        (["entries", "real", 5], float("nan"), "finite numbers"),
        (["entries", "real", 5], "1.0", "finite numbers"),
        (["entries", "real", 5], None, "finite numbers"),
        (["entries", "imag"], [0.0], "all of one length"),
        (["entries", "imaginary"], [0.0], "unknown column 'imaginary'"),
    ],
)
def test_invalid_content_is_named(tmp_path, keys, value, message):
    content = parent = json.loads(JSON.read_bytes())
    for key in keys[:-1]:
        parent = parent[key]
    parent[keys[-1]] = value
    (tmp_path / "mpo.json").write_text(json.dumps(content))
    with pytest.raises(mc.ModelError, match=rf"mpo\.json.*{message}"):
        mc.MPO.load(tmp_path / "mpo.json")


def test_an_infinite_cell_must_close(tmp_path):
    mpo = models.square_tv().compile(mc.Cylinder(2))
    mc.MPO(mpo.chain, mpo.entries, (*mpo.bond_charges[:-1], -mpo.bond_charges[-1])).save(tmp_path / "mpo.h5")
    with pytest.raises(mc.ModelError, match="last bond of an infinite cell"):
        mc.MPO.load(tmp_path / "mpo.h5")


@pytest.mark.parametrize("finite", [True, False])
def test_an_edit_that_breaks_hermiticity_or_repeats_an_entry_is_refused(tmp_path, finite):
    c = mc.Fermion("c")
    hop = c(x, y).dag * c(x + 3, y + 1)
    mpo = mc.Hamiltonian(hop + hop.dag).compile(mc.Cylinder(2, rings=4 if finite else 1, finite=finite))
    mpo.save(tmp_path / "mpo.json")
    content = json.loads((tmp_path / "mpo.json").read_bytes())
    entries = content["entries"]
    repeated = {name: column + column[:1] for name, column in entries.items()}
    entries["real"][np.flatnonzero(np.not_equal(entries["bra"], entries["ket"]))[0]] *= -1
    for edited, message in ((entries, "not Hermitian"), (repeated, "twice")):
        (tmp_path / "mpo.json").write_text(json.dumps({**content, "entries": edited}))
        with pytest.raises(mc.ModelError, match=message):
            mc.MPO.load(tmp_path / "mpo.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"Ly,energy\n4,-0.81\n", "neither an HDF5 file nor a JSON object"),
        (b"\x80\x04\x95\x00", "neither an HDF5 file nor a JSON object"),
        (b"[1, 2]", "neither an HDF5 file nor a JSON object"),
        (b'{"energy": 1}', "not written by mpocompiler"),
        (b'{"format": 1, "format": 2}', "appears twice"),
        ('{"model": "é"}'.encode("cp1252"), "Save it as UTF-8"),
        pytest.param(b'{"a":' + b"[" * 100_000, "damaged", id="deeply nested"),
    ],
)
def test_foreign_files_are_named(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(mc.ModelError, match=message):
        mc.MPO.load(tmp_path / "file")


def test_hdf5_stamps_are_checked(tmp_path):
    path = tmp_path / "file.h5"
    with h5py.File(path, "w") as file:
        file.attrs["title"] = "someone else's"
        file.attrs["latin-1"] = np.bytes_("é".encode("latin-1"))
    with pytest.raises(mc.ModelError, match="not written by mpocompiler"):
        mc.MPO.load(path)
    for kind, version, message in [
        ("state", 1, "mpocompiler state"),
        ("MPO", 5, "newer"),
        ("MPO", 1, "damaged"),
    ]:
        with hdf5.write_hdf5(path, kind, version):
            pass
        with pytest.raises(mc.ModelError, match=message):
            mc.MPO.load(path)
    with pytest.raises(mc.ModelError, match="not an HDF5 file"), hdf5.read_hdf5(JSON, "MPO", 1):
        pass


def test_a_file_annotated_with_h5py_still_loads(tmp_path):
    (tmp_path / "mpo.h5").write_bytes(HDF5.read_bytes())
    with h5py.File(tmp_path / "mpo.h5", "r+") as file:
        file.attrs["note"] = "figure 3"
        file["energies"] = [1.0, 2.0]
    assert_same(mc.MPO.load(tmp_path / "mpo.h5"), mc.MPO.load(HDF5))


def test_bad_paths_are_named(tmp_path):
    mpo = mc.MPO.load(JSON)
    (tmp_path / "folder.h5").mkdir()
    for call, message in [
        (lambda: mpo.save(tmp_path / "mpo.pkl"), r"End it in \.h5"),
        (lambda: mpo.save(tmp_path / "missing" / "mpo.h5"), "no folder"),
        (lambda: mpo.save(tmp_path / "folder.h5"), "is a folder"),
        (lambda: mc.MPO.load(tmp_path / "missing.h5"), "Cannot read"),
        (lambda: mc.MPO.load(tmp_path), "Cannot read"),
    ]:
        with pytest.raises(mc.ModelError, match=message):
            call()


@posix
def test_saving_writes_through_a_link_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target.json", tmp_path / "link.json"
    target.touch()
    target.chmod(0o640)
    link.symlink_to(target)
    mc.MPO.load(JSON).save(link)
    assert link.is_symlink()
    assert target.stat().st_mode & 0o777 == 0o640
    assert_same(mc.MPO.load(target), mc.MPO.load(JSON))


def test_an_interrupted_write_leaves_only_the_old_file(tmp_path):
    path = tmp_path / "old.h5"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), hdf5.write_hdf5(path, "state", 1) as file:
        hdf5.store_array(file, "numbers", np.ones(10))
        raise KeyboardInterrupt
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


def run_python(script, *arguments):
    return subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)


@posix
@both_formats
def test_a_full_disk_leaves_only_the_old_file(tmp_path, suffix):
    path = tmp_path / f"old{suffix}"
    path.write_bytes(b"old")
    script = (
        "import resource, sys, h5py, mpocompiler; mpo = mpocompiler.MPO.load(sys.argv[1]);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); mpo.save(sys.argv[2])"
    )
    last_line = run_python(script, JSON, path).stderr.splitlines()[-1]
    assert "ModelError: Cannot write" in last_line
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@posix
def test_a_kill_during_a_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "old"
    path.write_bytes(b"old")
    script = (
        "import signal, sys; from mpocompiler.files.atomic import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file:\n"
        "    file.write(bytes(10**5)); signal.raise_signal(signal.SIGKILL)"
    )
    assert run_python(script, path).returncode == -signal.SIGKILL
    assert path.read_bytes() == b"old"


@pytest.mark.parametrize("suffix", ["h5", "json"])
def test_only_version_2_leaves_the_cell_open(suffix, tmp_path):
    """The fixtures of version 2 are the t-V ladder at V=2."""
    saved, mpo = (
        mc.MPO.load(FIXTURES / f"mpo_v2.{suffix}"),
        models.square_tv().compile(mc.Cylinder(2), {"V": 2}),
    )
    assert saved.open_cell and saved.chain == mpo.chain and saved.bond_dims == mpo.bond_dims
    assert not mc.MPO.load(FIXTURES / f"mpo_v1.{suffix}").open_cell
    models.square_tv().compile(mc.Cylinder(2, rings=1)).save(tmp_path / f"fixed.{suffix}")
    assert not mc.MPO.load(tmp_path / f"fixed.{suffix}").open_cell


def test_open_cell_is_checked(tmp_path):
    content = json.loads((FIXTURES / "mpo_v2.json").read_text()) | {"open_cell": "yes"}
    (tmp_path / "mpo.json").write_text(json.dumps(content))
    with pytest.raises(mc.ModelError, match="open_cell must be true or false"):
        mc.MPO.load(tmp_path / "mpo.json")


@pytest.mark.parametrize("suffix", ["h5", "json"])
def test_version_3_keeps_loops_and_the_error(suffix):
    """The fixtures of version 3 are the chain with n n / d³ at tol=1e-3. Its couplings add up to ζ(3)."""
    mpo = mc.MPO.load(FIXTURES / f"mpo_v3.{suffix}")
    W = mpo.tensor(0)
    total = W[0, 1:-1, 1, 1] @ np.linalg.solve(np.eye(len(W) - 2) - W[1:-1, 1:-1, 0, 0], W[1:-1, -1, 1, 1])
    assert mpo.loops and 0 < abs(total - 1.2020569031596) <= mpo.error <= 1e-3
    assert mc.MPO.load(FIXTURES / f"mpo_v2.{suffix}").error == 0


def test_the_error_and_the_decay_of_loops_are_checked(tmp_path):
    content = json.loads((FIXTURES / "mpo_v3.json").read_text())
    entries = content["entries"]
    ends = zip(entries["left"], entries["right"], entries["real"], strict=True)
    growing = entries | {"real": [2.0 if left == right == 1 else value for left, right, value in ends]}
    for change, message in [({"error": -1}, "error must"), ({"entries": growing}, "without decaying")]:
        (tmp_path / "mpo.json").write_text(json.dumps(content | change))
        with pytest.raises(mc.ModelError, match=message):
            mc.MPO.load(tmp_path / "mpo.json")
