"""Solving an exported model with TeNPy."""


def run_tenpy(tenpy, model, start, chi, mixer_sweeps=6, combine=True):
    """⟨H⟩ and the state, from the product state `start`."""
    lattice = model.lat
    state = tenpy.MPS.from_product_state(
        lattice.mps_sites(), start, bc=lattice.bc_MPS, unit_cell_width=lattice.mps_unit_cell_width
    )
    options = {
        "combine": combine,
        "mixer": True,
        "mixer_params": {"amplitude": 1e-3, "decay": 2.0, "disable_after": mixer_sweeps},
        "trunc_params": {"chi_max": chi, "svd_min": 1e-10},
        "N_sweeps_check": 2,
        "min_sweeps": mixer_sweeps + 2,
        "max_sweeps": 20,
    }
    tenpy.TwoSiteDMRGEngine(state, model, options).run()
    return model.H_MPO.expectation_value(state), state
