"""The Hofstadter model on a finite cylinder in block2, conserving U(1) x Z_Ly."""

import string
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

from .problem import Sweep, ring_energies

#: block2 keys an operator's charge on its letter, so each momentum has its own pair. I is the identity.
_CREATE = string.ascii_uppercase.replace("I", "")
_ANNIHILATE = _CREATE.lower()

#: The quickest schedule found for the default cylinder. Starts from χ=200 or less got stuck 3e-3 too high.
SCHEDULE = (400,) * 4 + (800,) * 6


def run_dmrg(
    schedule: Sequence[int] = SCHEDULE,
    *,
    Ly: int = 6,
    rings: int = 6,
    V: float = 0.1,
    N: int = 12,
    K: int = 0,
    target: float | None = None,
    seed: int = 1,
) -> list[Sweep]:
    """Two-site DMRG on one thread, with one sweep for each χ in `schedule`.

    Noise is on in every sweep, because without it a larger χ stays unused. The run stops as soon
    as the total energy reaches `target`, if need be halfway through a sweep. The energy is block2's lowest
    two-site eigenvalue before truncation, which lies below ⟨H⟩ of the state it keeps. Both favour block2.
    Records hold the energy divided by `rings * Ly`.
    """
    start = time.perf_counter()
    sweeps = []
    with tempfile.TemporaryDirectory() as scratch:
        driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SAny, n_threads=1, stack_mem=4 << 30)
        driver.bw.b.Random.rand_seed(seed)
        _define_sites(driver, Ly, rings, N, K)
        mpo = _build_mpo(driver, Ly, rings, V)
        # Sharing χ among sectors by the free densities (`occs`) starts lower, but gets stuck higher.
        state = driver.get_random_mps("state", bond_dim=schedule[0])
        # With n_sweeps=-1 the driver only sets up its engine, which can then be stepped and stopped.
        driver.dmrg(mpo, state, n_sweeps=-1, store_wfn_spectra=False)
        engine = driver._dmrg
        engine.me.init_environments(False)
        for chi in schedule:
            # The noise and Davidson's squared residual both fall at the final χ.
            noise, residual = (1e-4, 1e-6) if chi < schedule[-1] else (1e-6, 1e-7)
            before = time.perf_counter()
            for forward in (True, False):
                energy = engine.sweep(forward, chi, noise, residual)[0][0]
                if reached := target is not None and energy <= target:
                    break
            now = time.perf_counter()
            sweeps.append(Sweep(chi, now - before, now - start, energy / (rings * Ly), True))
            if reached:
                break
    return sweeps


def _define_sites(driver: Any, Ly: int, rings: int, N: int, K: int) -> None:
    driver.set_symmetry_groups("U1Fermi", f"Z{Ly}")
    charge = driver.bw.SX
    driver.initialize_system(n_sites=rings * Ly, vacuum=charge(0, 0), target=charge(N, K), hamil_init=False)
    momenta = list(range(Ly)) * rings
    create = np.array([[0.0, 0.0], [1.0, 0.0]])
    driver.ghamil = driver.get_custom_hamiltonian(
        [[(charge(0, 0), 1), (charge(1, k), 1)] for k in momenta],
        [{"": np.eye(2), _CREATE[k]: create, _ANNIHILATE[k]: create.T.copy()} for k in momenta],
        orb_dependent_ops="",
    )


def _build_mpo(driver: Any, Ly: int, rings: int, V: float) -> Any:
    builder = driver.expr_builder()
    for weight, sites in _terms(Ly, rings, V):
        letters = ((_ANNIHILATE if index % 2 else _CREATE)[site % Ly] for index, site in enumerate(sites))
        builder.add_term("".join(letters), list(sites), weight)
    expression = builder.finalize(adjust_order=True, fermionic_ops=_CREATE + _ANNIHILATE)
    return driver.get_mpo(expression, algo_type=MPOAlgorithmTypes.FastBipartite)


def _terms(Ly: int, rings: int, V: float) -> Iterator[tuple[float, tuple[int, ...]]]:
    """The weight and the chain sites of each c† c and each c† c c† c."""
    hopping = np.diag(ring_energies(Ly, rings).ravel()) - np.eye(rings * Ly, k=Ly) - np.eye(rings * Ly, k=-Ly)
    for i, j in np.argwhere(abs(hopping) > 1e-14).tolist():
        yield hopping[i, j], (i, j)
    for ring, k, p, q in product(range(rings), range(Ly), range(Ly), range(Ly)):
        for other, weight in ((ring, np.cos(2 * np.pi * q / Ly)), (ring + 1, 1.0)):
            if other < rings and abs(weight) > 1e-14:
                first, second = ring * Ly, other * Ly
                yield V / Ly * weight, (first + (k + q) % Ly, first + k, second + (p - q) % Ly, second + p)
