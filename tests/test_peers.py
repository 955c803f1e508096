"""The peers of the benchmarks solve the same problem as this package."""

import subprocess
import sys
from importlib.util import find_spec

import pytest
from scipy.sparse.linalg import eigsh

import mpocompiler as mc
from mpocompiler import models

pytestmark = pytest.mark.slow


def final_energy(root, module, call):
    script = f"from benchmarks.peers import {module}; print({module}.{call}[-1].energy_per_site)"
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True))


@pytest.mark.release
@pytest.mark.skipif(not find_spec("tenpy"), reason="needs the tenpy extra")
def test_tenpy_reaches_its_converged_energy(pytestconfig):
    energy = final_energy(pytestconfig.rootpath, "tenpy_hofstadter", "run_idmrg(6, [32] * 2 + [64] * 5)")
    # TeNPy 1.1.1 converged at χ=64. The growth estimate wanders by a few 1e-5 around it.
    assert energy == pytest.approx(-0.7907953, abs=5e-5)


@pytest.mark.parametrize(("peer", "package"), [("tenpy", "tenpy"), ("block2", "pyblock2")])
def test_the_peers_solve_the_same_spins(pytestconfig, peer, package):
    if not find_spec(package):
        pytest.skip("needs the benchmark extra")
    energy = final_energy(pytestconfig.rootpath, "heisenberg", f"run_{peer}([16] + [64] * 5, Ly=4, rings=3)")
    mpo = models.square_heisenberg().compile(mc.Cylinder(4, rings=3, finite=True), {"J2": 0.5})
    assert 12 * energy == pytest.approx(eigsh(mpo.to_matrix(), 1, which="SA")[0][0], abs=1e-5)


@pytest.mark.skipif(not find_spec("pyblock2"), reason="needs the benchmark extra")
@pytest.mark.parametrize(("K", "exact"), [(1, -5.9279201346), (2, -7.6935566141), (3, -5.7658097725)])
def test_block2_matches_exact_diagonalisation(pytestconfig, K, exact):
    call = f"run_dmrg([32, 32, 64, 64], Ly=4, rings=3, V=1, N=4, K={K})"
    # Noise and a loose Davidson tolerance stay on to the end.
    assert 12 * final_energy(pytestconfig.rootpath, "block2_hofstadter", call) == pytest.approx(
        exact, abs=2e-5
    )
