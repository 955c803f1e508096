"""The user's `spin`, checked against H and the filling."""

from collections.abc import Mapping
from numbers import Real

from ...errors import ModelError
from ...geometry.chain import Chain, has_only_fermions
from ...mpo import MPO
from ..frames.doublets import best_pairing, symmetric_doublets
from ..frames.spin import TotalSpin
from ..inputs import real_number
from .filling import Number, Occupancy

SpinLike = Number | None


def doubled(spin: object, name: str = "spin") -> int:
    """Twice the total spin or Sz, from anything that a person might type for it."""
    what = "`spin` is the total spin" if name == "spin" else "`Sz` is in units of spin"
    if isinstance(spin, bool):
        raise ModelError(f"{what}, such as 0 or 1/2, not {spin}. For a singlet give spin=0.")
    twice = 2 * float(spin if isinstance(spin, Real) else real_number(spin, name))
    if (twice < 0 and name == "spin") or not twice.is_integer():
        raise ModelError(f"{what}, one of 0, 1/2, 1, …, not {spin}.")
    return int(twice)


def spin_of(mpo: MPO, twice: int) -> TotalSpin:
    """The doublets of `mpo`, with this total."""
    chain = mpo.chain
    if twice and not chain.finite:
        raise ModelError(
            "An infinite cylinder takes only spin=0. For a magnetised one, leave out `spin` and give "
            "`filling` by orbital, or `Sz`."
        )
    if not has_only_fermions(chain):
        if (doublets := symmetric_doublets(mpo)) is None:
            raise ModelError(
                "H lacks the SU(2) symmetry that `spin` needs, as it does with a field, an anisotropy or no "
                "spins; or `conserve` has dropped Sz, or a fit has too small a `tol`. Leave out `spin`."
            )
    elif not (pairing := best_pairing(mpo)):
        raise ModelError(
            f"`spin` needs orbitals that pair up as spin up and down, but H has {', '.join(chain.orbitals)}. "
            "Leave out `spin`."
        )
    elif not pairing.holds:
        raise pairing.refusal(mpo)
    else:
        doublets = pairing.doublets
    spin = TotalSpin(chain, doublets, twice)
    if twice > (most := sum(max(site.steps) for site in spin.sites)):
        raise ModelError(f"spin={twice / 2:g} is too large. This cylinder has at most {most / 2:g}.")
    return spin


def require_possible(
    spin: TotalSpin, chain: Chain, filled: Occupancy | None, fixed: Mapping[str, int]
) -> None:
    """Raise ModelError unless the particles that are asked for on `chain` can have `spin`."""
    twice, asked = spin.twice, f"spin={spin.twice / 2:g}"
    if not has_only_fermions(chain):
        return  # The search finds out which totals those sites have.
    if fixed.get("parity", twice % 2) != twice % 2:
        raise ModelError(f"No state with parity={fixed['parity']} has {asked}. Leave out `parity`.")
    if not filled or sum(len(pool) for pool, _ in filled.pools) < len(chain.orbitals):
        return
    number = sum(count for _, count in filled.pools)
    most = min(number, len(chain.sites) * filled.repeats - number)
    if twice > most or (number - twice) % 2:
        remedy = (
            f"Choose from {number % 2 / 2:g} to {most / 2:g}, in steps of 1."
            if chain.finite
            else f"Double the cell with Cylinder(rings={2 * chain.rings * filled.repeats})."
        )
        raise ModelError(f"No state of {number} particles on this cylinder has {asked}. {remedy}")
    ups = {up for up, _ in spin.doublets}
    sides = [(set(pool) <= ups) - ups.isdisjoint(pool) for pool, _ in filled.pools]
    excess = sum(side * count for side, (_, count) in zip(sides, filled.pools, strict=True))
    if all(sides) and excess != twice:
        raise ModelError(
            f"The result of {asked} has Sz={twice / 2:g}, but this `filling` has Sz={excess / 2:g}. "
            "Give one number as the filling."
        )
