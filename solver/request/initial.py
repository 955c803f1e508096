"""From the user's `initial` and `orthogonal_to` to the states that a solve starts from, or avoids."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from math import lcm

import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike
from ...geometry.chain import Chain, charges_text, has_only_fermions, type_at
from ...geometry.conserving import conserving, lowers
from ...mpo import MPO, with_charges_of
from ..mps import lowered, shared_chain
from ..states.result import Result
from ..states.state import ON_OTHER_STATES, State

Start = State | Sequence[int] | np.ndarray | None
Initial = Start | Result | PathLike
Others = Iterable[State | Result | PathLike] | State | Result | PathLike | None


def loaded(initial: Initial) -> Start:
    """The state in a file or a result. Occupations need a chain to be checked, and stay as they are."""
    if isinstance(initial, str | os.PathLike):
        return State.load(initial)
    return initial.state if isinstance(initial, Result) else initial


def fitted(initial: Start, chain: Chain) -> State:
    """`initial` as a state whose cell is a multiple of that of `chain`."""
    state = initial if isinstance(initial, State) else _from_occupations(chain, initial)
    if lowers(chain, state.chain) and chain.orbitals == state.chain.orbitals:
        state = lowered(state, chain)
    found = replace(state.chain, twist=chain.twist, rings=state.chain.rings if chain.finite else chain.rings)
    if differences := chain_differences(found, chain):
        raise ModelError(
            f"`initial` does not fit this MPO: it has {differences}. Leave it out, or compile to match."
        )
    if not chain.finite:
        state = state.repeated(lcm(chain.rings, state.chain.rings) // state.chain.rings)
    return state


def after_bias(mpo: MPO, state: State) -> MPO:
    """`mpo` with the charges of `state`, of which a bias may have broken some."""
    return with_charges_of(shared_chain(mpo.chain, state.chain, "The state and the MPO"), mpo)


def chain_differences(found: Chain, wanted: Chain) -> str:
    """The fields in which two chains differ, as text. An order may have lowered the moduli of `found`."""
    if found.orbitals == wanted.orbitals and wanted.K_modulus % found.K_modulus == 0:
        kept = {
            name: name in found.charges for name, n in zip(wanted.charges, wanted.moduli, strict=True) if n
        }
        wanted = conserving(wanted, kept | {"K": found.K_modulus})
    differing = [
        field.name for field in fields(Chain) if getattr(found, field.name) != getattr(wanted, field.name)
    ]
    # These follow from the others.
    shown = [name for name in differing if name not in ("order", "moduli", "orbital_charges", "site_types")]
    return ", ".join(
        f"{name}={getattr(found, name)!r} instead of {getattr(wanted, name)!r}" for name in shown or differing
    )


def _from_occupations(chain: Chain, initial: object) -> State:
    try:
        occupations = np.asarray(initial, float).ravel()
    except (TypeError, ValueError):
        occupations = np.array([np.nan])
    rings, rest = divmod(len(occupations), chain.ring_size)
    fits = all(state in range(type_at(chain, i).dimension) for i, state in enumerate(occupations.tolist()))
    if rest or not rings or not fits:
        raise ModelError(
            "`initial` must be a State, a Result, a file, or a list with 0 or 1 for each site in chain "
            f"order ({len(chain.sites)} sites, {chain.ring_size} to a ring), not {initial!r:.80}."
            + ON_OTHER_STATES
            * (not has_only_fermions(chain))
        )
    return State.product(replace(chain, rings=rings), occupations.astype(int))


def loaded_others(others: Others) -> tuple[State, ...]:
    """The states in a list of results, states and files, or in a single one."""
    if others is None:
        return ()
    given = list(others) if isinstance(others, Iterable) and not isinstance(others, str) else [others]
    for each in given:
        if not isinstance(each, State | Result | str | os.PathLike):
            raise ModelError(f"`orthogonal_to` takes results, states or their files, not {each!r:.60}.")
    return tuple(state for each in given if isinstance(state := loaded(each), State))


def require_fit(others: Iterable[State], chain: Chain) -> None:
    """Raise `ModelError` unless each state lies on `chain`, in one of its sectors."""
    for state in others:
        shared_chain(state.chain, chain, "`orthogonal_to` and the MPO")
        if not lowers(chain, state.chain):
            raise ModelError(
                f"A state in `orthogonal_to` conserves only {charges_text(state.chain)}, and the MPO has "
                f"{charges_text(chain)}. Compile with `conserve` to match."
            )
