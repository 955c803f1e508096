"""The Hofstadter model in TeNPy's mixed space, and TeNPy's iDMRG on it."""

import time
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
import tenpy
from tenpy.models.mixed_xk import MixedXKModel
from tenpy.tools.optimization import temporary_level

from .problem import CELL, Sweep, ring_energies


class Hofstadter(MixedXKModel):
    """The formula of `problem.py`, with real couplings so that TeNPy works in float64."""

    def init_lattice(self, model_params: Any) -> Any:
        return super().init_lattice(model_params, 1, tenpy.ChargeInfo([1], ["N"]), [[1]])

    def init_terms(self, model_params: Any) -> None:
        Ly, V = self.lat.Ly, model_params.get("V", 0.1, "real")
        on_site = ring_energies(Ly, CELL)[:, :, None] * np.eye(Ly)
        self.add_intra_ring_hopping(on_site.reshape(CELL, Ly, 1, Ly, 1))
        self.add_inter_ring_hopping(-np.eye(Ly).reshape(Ly, 1, Ly, 1))
        around, along = np.zeros((2, Ly, Ly, Ly, Ly))
        for k, p, q in product(range(Ly), repeat=3):
            momenta = (k + q) % Ly, k, (p - q) % Ly, p
            # Rounding keeps cos(π/2) from costing TeNPy any channels.
            around[momenta] = V / Ly * round(np.cos(2 * np.pi * q / Ly), 15)
            along[momenta] = V / Ly
        self.add_intra_ring_interaction(around.reshape((Ly, 1) * 4))
        self.add_inter_ring_interaction(along.reshape((Ly, 1) * 4), dx=1)


def build_model(Ly: int, V: float = 0.1) -> Hofstadter:
    """The infinite cylinder with its MPO, `.H_MPO`. This call is what the compile benchmark times."""
    with temporary_level("skip_arg_checks"):
        return Hofstadter({"Lx": CELL, "Ly": Ly, "V": V, "bc_MPS": "infinite", "sort_mpo_legs": True})


def starting_occupations(Ly: int, filling: str = "1/3") -> list[int]:
    """For a filling of 1/(3m), every m-th orbital of the lowest band, on the ring nearest its centre."""
    step = 1 / (CELL * Fraction(filling))
    if step.denominator != 1 or Ly % step:
        raise ValueError(f"The filling must be 1/(3m) with m dividing Ly={Ly}, not {filling}.")
    occupied = np.zeros((CELL, Ly), int)
    for orbital in range(0, Ly, int(step)):
        occupied[int(CELL * orbital / Ly + 0.5) % CELL, -orbital] = 1
    return occupied.ravel().tolist()


def run_idmrg(
    Ly: int,
    schedule: Sequence[int],
    *,
    V: float = 0.1,
    filling: str = "1/3",
    mixer_sweeps: int = 2,
    target: float | None = None,
    options: dict[str, Any] | None = None,
) -> list[Sweep]:
    """Two-site iDMRG with one sweep for each χ in `schedule`, until the energy per site reaches `target`.

    The mixer costs more than the sweep itself, so it is on only for `mixer_sweeps` after each rise in χ; with
    fewer than two, or a weaker one, the run gets stuck. The energy is TeNPy's growth estimate, which can dip
    below ⟨H⟩ just after χ has grown, and no time is spent on a final canonical form. Both favour TeNPy.
    `options` overrides those of the engine.
    """
    start = time.perf_counter()
    model = build_model(Ly, V)
    state = tenpy.MPS.from_product_state(
        model.lat.mps_sites(), starting_occupations(Ly, filling), bc="infinite", unit_cell_width=CELL
    )
    settings = {
        "combine": True,
        "N_sweeps_check": 1,
        "update_env": 0,
        "mixer": mixer_sweeps > 0,
        "mixer_params": {"amplitude": 1e-3, "decay": 2.0, "disable_after": max(1, mixer_sweeps)},
        "trunc_params": {"chi_max": schedule[0], "svd_min": 1e-10},
        "diag_method": "lanczos",
        "lanczos_params": {"N_min": 2, "N_max": 4},
        **(options or {}),
    }
    sweeps = []
    with temporary_level("skip_arg_checks"):
        # Exact for a product state. The default start spends a minute on the MPO's graph at Ly=10.
        environments = {"init_env_data": {"start_env_sites": CELL * Ly}}
        engine = tenpy.TwoSiteDMRGEngine(state, model, settings, resume_data=environments)
        for chi in schedule:
            if not sweeps or chi > sweeps[-1].chi:
                engine.trunc_params["chi_max"] = chi
                engine.mixer_activate()
            mixer, before = engine.mixer is not None, time.perf_counter()
            # TeNPy's energy is per chain site, which for one orbital is per lattice site.
            energy, _ = engine.run_iteration()
            now = time.perf_counter()
            sweeps.append(Sweep(chi, now - before, now - start, float(energy), mixer))
            if target is not None and energy <= target:
                break
    return sweeps
