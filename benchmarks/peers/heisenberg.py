"""The J1-J2 model on an open square cylinder, in TeNPy with Sz and in block2 with SU(2)."""

import tempfile
import time
from collections.abc import Sequence
from itertools import product

from .problem import Sweep

#: States and multiplets in each sweep: the quickest of the schedules tried.
TENPY_SCHEDULE = (32, 64, 128, 256, 512, 1000, 1000)
BLOCK2_SCHEDULE = (20, 40, 80, 160, 300, 300, 400)


def bonds(Ly: int, rings: int, J2: float) -> list[tuple[int, int, float]]:
    """Each pair of chain sites, and its exchange."""
    steps = {(1, 0): 1, (0, 1): 1, (1, 1): J2, (1, -1): J2}
    return [
        (x * Ly + y, (x + dx) * Ly + (y + dy) % Ly, J)
        for x, y, ((dx, dy), J) in product(range(rings), range(Ly), steps.items())
        if x + dx < rings
    ]


def run_tenpy(
    schedule: Sequence[int] = TENPY_SCHEDULE, *, Ly: int = 6, rings: int = 8, J2: float = 0.5, steps: int = 2
) -> list[Sweep]:
    """Two-site DMRG from the Néel state, with up to so many Lanczos `steps`. The mixer ends at χ=128.

    The energy is ⟨H⟩ after each sweep at the last χ, whose measurement is left out of the times.
    """
    start = time.perf_counter()
    from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
    from tenpy.models import CouplingModel, MPOModel, lattice
    from tenpy.networks import MPS, SpinHalfSite

    chain = lattice.Chain(Ly * rings, SpinHalfSite("Sz"), bc="open", bc_MPS="finite")
    couplings = CouplingModel(chain)
    for (*pair, J), (a, b, share) in product(
        bonds(Ly, rings, J2), [("Sz", "Sz", 1), ("Sp", "Sm", 0.5), ("Sm", "Sp", 0.5)]
    ):
        couplings.add_coupling_term(J * share, *sorted(pair), a, b)
    model = MPOModel(chain, couplings.calc_H_MPO())
    model.H_MPO.sort_legcharges()
    neel = [("up", "down")[(x + y) % 2] for x, y in product(range(rings), range(Ly))]
    state = MPS.from_product_state(chain.mps_sites(), neel, unit_cell_width=Ly * rings)
    options = {
        "combine": True,
        "mixer": True,
        "lanczos_params": {"N_min": 2, "N_max": steps},
        "diag_method": "lanczos",
    }
    engine, sweeps = TwoSiteDMRGEngine(state, model, options | {"trunc_params": {"svd_min": 1e-10}}), []
    engine.mixer_activate()
    for chi in schedule:
        engine.trunc_params["chi_max"], before = chi, time.perf_counter()
        if chi > min(128, schedule[-1] - 1) and engine.mixer:
            engine.mixer_deactivate()
        engine.sweep()
        now, energy = time.perf_counter(), float("nan")
        if chi == schedule[-1]:
            energy = model.H_MPO.expectation_value(state) / (Ly * rings)
        sweeps.append(Sweep(chi, now - before, now - start, energy, bool(engine.mixer)))
        start += time.perf_counter() - now
    return sweeps


def run_block2(
    schedule: Sequence[int] = BLOCK2_SCHEDULE,
    *,
    Ly: int = 6,
    rings: int = 8,
    J2: float = 0.5,
    target: float | None = None,
) -> list[Sweep]:
    """The singlet, on one thread. See `sweep_until`."""
    start = time.perf_counter()
    from pyblock2.driver.core import DMRGDriver, MPOAlgorithmTypes, SymmetryTypes

    from .block2_sweeps import sweep_until

    with tempfile.TemporaryDirectory() as scratch:
        driver = DMRGDriver(scratch=scratch, symm_type=SymmetryTypes.SU2, n_threads=1, stack_mem=2 << 30)
        driver.bw.b.Random.rand_seed(1)
        driver.initialize_system(n_sites=Ly * rings, heis_twos=1, spin=0)
        builder = driver.expr_builder()
        for *pair, J in bonds(Ly, rings, J2):
            builder.add_term("(T+T)0", sorted(pair), -(3**0.5) / 2 * J)
        mpo = driver.get_mpo(builder.finalize(adjust_order=False), algo_type=MPOAlgorithmTypes.FastBipartite)
        return sweep_until(target, driver, mpo, schedule, start)
