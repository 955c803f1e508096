"""From the user's `filling`, `K` and `initial` to the states that a solve starts from."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from math import lcm

import numpy as np

from ..chain import Chain
from ..errors import ModelError
from ..files.atomic import PathLike
from ..phrases import assignments
from .filling import Filling, Occupancy, occupancy
from .options import whole_number
from .result import Result
from .start import FermiSea, starts
from .state import State

Initial = State | Result | PathLike | Sequence[int] | np.ndarray | None


def fixed_charges(chain: Chain, K: int | None, parity: int | None) -> dict[str, int]:
    """The charges with a modulus that the user has chosen."""
    fixed = {}
    if K is not None:
        K = whole_number(K, "K")
        if "K" in chain.charges:
            fixed["K"] = K % chain.K_modulus
        elif chain.Ly > 1:
            reason = "in the real basis" if chain.basis == "real" else "for this H, which breaks the symmetry"
            raise ModelError(f"K is not a conserved charge {reason}. Leave out `K`.")
    if parity is not None:
        if "parity" not in chain.charges:
            raise ModelError("H has no pairing, so `filling` fixes the parity. Leave out `parity`.")
        if (parity := whole_number(parity, "parity")) not in (0, 1):
            raise ModelError(f"parity is 0 for even and 1 for odd, not {parity}.")
        fixed["parity"] = parity
    return fixed


def chosen_charges(chain: Chain, filling: Filling, fixed: Mapping[str, int], initial: Initial) -> list[str]:
    """The names of the charges that the options fix, where the solver would otherwise choose."""
    if initial is not None:
        return list(chain.charges)
    return [
        *fixed,
        *(name for name in chain.charges if name.startswith("N_") and isinstance(filling, Mapping)),
    ]


def product_starts(sea: FermiSea, filled: Occupancy) -> list[State]:
    """One or more product states for each sector."""
    patterns = starts(sea, filled)
    return [State.product(sea.chain, pattern) for sector in sorted(patterns) for pattern in patterns[sector]]


def with_charges(states: list[State], fixed: Mapping[str, int]) -> list[State]:
    """Those of `states` that have the `fixed` charges. Raises ModelError if there is none."""
    if chosen := [state for state in states if fixed.items() <= state.charges.items()]:
        return chosen
    possible = sorted({tuple(state.charges[name] for name in fixed) for state in states})
    choices = "; ".join(assignments(dict(zip(fixed, values, strict=True))) for values in possible)
    raise ModelError(
        f"No state at this filling has {assignments(fixed)}. Choose from {choices}, or leave it out."
    )


def given_start(chain: Chain, initial: Initial, filling: Filling, fixed: Mapping[str, int]) -> State:
    """`initial` as a state whose cell is a multiple of the MPO's, checked against the other options."""
    if isinstance(initial, str | os.PathLike):
        initial = State.load(initial)
    if isinstance(initial, Result):
        initial = initial.state
    state = initial if isinstance(initial, State) else _from_occupations(chain, initial)
    found = replace(state.chain, twist=chain.twist, rings=state.chain.rings if chain.finite else chain.rings)
    if differences := chain_differences(found, chain):
        raise ModelError(
            f"`initial` does not fit this MPO: it has {differences}. Leave it out, or compile to match."
        )
    if not chain.finite:
        state = state.repeated(lcm(chain.rings, state.chain.rings) // state.chain.rings)
    if problem := sector_difference(state.chain, state.charges, filling, fixed):
        raise ModelError(
            f"`initial` has {problem}, and no update changes a charge. Change one, or leave it out."
        )
    return state


def sector_difference(
    chain: Chain, charges: Mapping[str, int], filling: Filling, fixed: Mapping[str, int]
) -> str:
    """How the `charges` of a cell differ from the options, or nothing."""
    if not fixed.items() <= charges.items():
        return (
            f"{assignments({name: charges[name] for name in fixed})} where {assignments(fixed)} is asked for"
        )
    if filling is None:
        return ""
    filled = occupancy(chain, filling)
    columns = [i for i, modulus in enumerate(chain.moduli) if not modulus]
    weights = np.array(chain.orbital_charges)[:, columns]
    # Particle numbers of single orbitals that explain the charges. Their sum over a pool is unique.
    numbers = np.linalg.lstsq(weights.T, [charges[chain.charges[i]] for i in columns])[0]
    if all(round(numbers[list(pool)].sum()) * filled.repeats == number for pool, number in filled.pools):
        return ""
    return f"{assignments(charges)} in {chain.rings} rings, which is not filling={filling}"


def chain_differences(found: Chain, wanted: Chain) -> str:
    """The fields in which two chains differ, as text."""
    differing = [
        field.name for field in fields(Chain) if getattr(found, field.name) != getattr(wanted, field.name)
    ]
    # These follow from the others.
    shown = [name for name in differing if name not in ("order", "moduli", "orbital_charges")] or differing
    return ", ".join(
        f"{name}={getattr(found, name)!r} instead of {getattr(wanted, name)!r}" for name in shown
    )


def _from_occupations(chain: Chain, initial: object) -> State:
    try:
        occupations = np.asarray(initial, float).ravel()
    except (TypeError, ValueError):
        occupations = np.array([np.nan])
    rings, rest = divmod(len(occupations), chain.ring_size)
    if rest or not rings or not np.isin(occupations, (0, 1)).all():
        raise ModelError(
            "`initial` must be a State, a Result, a file, or a list with 0 or 1 for each site in chain "
            f"order ({len(chain.sites)} sites, {chain.ring_size} to a ring), not {initial!r:.80}."
        )
    return State.product(replace(chain, rings=rings), occupations.astype(int))
