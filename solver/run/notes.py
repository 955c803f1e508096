"""What the numbers of a run do not show, above all what the solver chose by itself."""

from collections.abc import Iterator
from fractions import Fraction
from math import gcd

import numpy as np

from ...exchange.monomials import monomials
from ...geometry.chain import Chain, charges_text, kinds_by_orbital, parity_charge, types_of
from ...mpo import MPO
from ...phrases import assignments
from ..frames.doublets import is_singlet
from ..mps import populations
from ..request.filling import pooled_unevenly
from ..request.task import Task
from ..states.order import Order, density_wave, half_turns
from ..states.state import State
from .comparisons import Record

#: A weaker wave in the density is not worth a note.
VISIBLE_WAVE = 0.05
#: Particles are frozen if one crosses a cut with less than this probability.
FROZEN = 1e-4
#: A limit on the bosons matters if a site reaches it with this probability.
CROWDED = 1e-4
#: An error of this many couplings per site leaves even the kind of state in doubt.
GROSS_ERROR = 0.05


class Doubt(str):
    """A note that says why the state may not be the one that is wanted. Any other is a fact, or a `Tip`."""


class Tip(str):
    """A note on what else the user could try."""


ON_AN_INSULATOR = "The interaction is too weak to close the band gap, so no other cell or sector was tried."
ON_AN_OLD_RUN = Doubt("This run was begun by a release that compared no cells. Solve anew to have that done.")
ON_REAL_NUMBERS = Tip(
    "Real arithmetic has kept time reversal, or its product with a mirror. To try an order that breaks it, "
    "give a complex `bias`."
)
LOCAL_NUMBERS = "H conserves, or nearly, a number of particles or an Sz on single sites or blocks"
ON_FROZEN_NUMBERS = (
    f"{LOCAL_NUMBERS}. No sweep changes those, and the search over them has not settled, so another pattern "
    "may be lower. Solve anew with a larger chi or another `seed`, give `filling` by orbital, or give the "
    "pattern as `initial`."
)


def on_a_small_chi(error: float, chi: int) -> str:
    """The problem with a `GROSS_ERROR`."""
    return f"chi={chi} is far too small: it leaves an error of about {error:.0e} per site. Raise chi."


def on_a_locked_sector(chain: Chain, excess: float) -> str:
    """The problem with a state above that of a run whose free numbers were not conserved."""
    remedy = "Try another `seed`." if chain.finite else f"Try Cylinder(rings={2 * chain.rings}) and others."
    return (
        f"A rough run that let Sz or the particle numbers vary was lower by {excess:.1e} per site, so this "
        f"cell or sector does not hold the ground state. {remedy}"
    )


def on_the_cell(state: State, task: Task, cells: list[Record]) -> Iterator[str]:
    """How the cell and its momentum differ from what the cylinder suggests."""
    chain, compiled = state.chain, task.mpo.chain
    if (repeats := chain.rings // compiled.rings) > 1:
        yield f"The MPO's cell was repeated {repeats} times, to {chain.rings} rings."
    if cells[1:]:
        yield f"Cells of {', '.join(map(str, sorted(cell['rings'] for cell in cells)))} rings were compared."
    if close := [cell for cell in cells[1:] if not cell["beaten"] and cell["rings"] % chain.rings]:
        lengths = ", ".join(str(cell["rings"]) for cell in close)
        yield Doubt(f"The cell is in doubt: at a larger chi, one of {lengths} rings may be lower.")
    if 1 < compiled.K_modulus < chain.Ly and task.has_monomials and _depends_on_y(task.mpo):
        yield f"H depends on y, so K is conserved only modulo {compiled.K_modulus}."


def _depends_on_y(mpo: MPO) -> bool:
    """Whether some term of up to four operators changes the momentum. `conserve` alone changes none."""
    labels = np.array([site.label for site in mpo.sites])
    for (created, removed), (sites, _) in monomials(mpo, longest=4).terms.items():
        if (labels[sites % len(labels)] @ np.repeat([1, -1], [created, removed]) % mpo.chain.Ly).any():
            return True
    return False


def on_the_order(state: State, period: int, orders: list[str]) -> Iterator[str]:
    """The order that an infinite state has, and H with its `period` has not. `orders` were found in cats."""
    chain = state.chain
    if chain.finite:
        return
    orbital, qx, qy, amplitude = density_wave(state, period)
    quantity = "Sz" if kinds_by_orbital(chain)[orbital].is_spin else "density"
    wave = f"The {quantity} of {orbital} has a wave of amplitude {amplitude:.2g} at {wave_vector(qx, qy)}."
    if orders:
        seen = amplitude > VISIBLE_WAVE / 10
        vector = wave_vector(qx, qy) if seen else orders[0]
        yield (
            f"An order with the wave vector {vector} breaks a symmetry of H. One pure state was chosen, "
            f"which conserves {charges_text(chain)}. "
            + (wave if seen else f"The {quantity} does not show it, and qx is known only modulo 2π per cell.")
        )
    elif amplitude > VISIBLE_WAVE:
        yield f"{wave} It is an order if H does not impose it, and it stays as chi grows."


def on_moving_penalties(chain: Chain, stiffness: float) -> str:
    """The problem with penalties that no truncation respects, and its remedy."""
    in_momenta = chain.basis == "mixed" and chain.Ly > 1
    remedy = 'Compile with basis="real".' if in_momenta else "Make them smaller."
    return (
        f"Some couplings are {stiffness:.0e} times the hopping, and in this basis they move particles. Every "
        f"truncation then costs that much more, so the energy may be far too high. {remedy}"
    )


def on_frozen_particles(state: State, exchange: float) -> Iterator[str]:
    """Whether penalties leave only virtual hops, whose energy is about `exchange`."""
    if not (counter := parity_charge(chain := state.chain)):
        return
    spectrum = state.entanglement_spectrum(chain.middle)
    odd = spectrum[counter] % 2 == 1
    if (chain.middle or not chain.finite) and np.exp(-spectrum.level[odd]).sum() < FROZEN:
        yield Doubt(
            "The penalties stop single particles from moving. What is left of the hopping, about "
            f"{exchange:.0e}, is barely resolved. If it should decide the state, write the effective model."
        )


def on_a_cat(chain: Chain, order: Order, rings: int) -> str:
    """The problem with a cat that could not be taken apart in the user's `rings`, and its remedy."""
    modulus = gcd(chain.K_modulus, order.K)
    period, remedies = chain.rings * order.turns.denominator, []
    if rings % period:
        remedies.append(f"Cylinder(rings={period})")
    if lost := ({"K": modulus} if order.K else {}) | dict.fromkeys(order.broken):
        remedies.append(f"conserve={lost}")
    remedy = f"Compile with {' and '.join(remedies)}" if remedies else "Start from one of them with `initial`"
    return (
        f"The state is a cat: a sum of states with an order at the wave vector {wave_of(order, chain)}. "
        f"{remedy}, or leave the cell and K to the solver."
    )


def wave_of(order: Order, chain: Chain) -> str:
    """The wave vector of an order in the cell `chain`."""
    return wave_vector(half_turns(order.turns) / chain.rings, half_turns(Fraction(order.K, chain.Ly)))


def wave_vector(*half_turns: Fraction) -> str:
    """Text such as "(π, 2π/3)"."""

    def angle(q: Fraction) -> str:
        multiple = {0: "0", 1: "π", -1: "-π"}.get(q.numerator, f"{q.numerator}π")
        return multiple if q.denominator == 1 else f"{multiple}/{q.denominator}"

    return f"({', '.join(map(angle, half_turns))})"


def on_the_filling(state: State, task: Task, sectors: list[Record]) -> Iterator[str]:
    """How the filling was read."""
    chain, charges, filling = state.chain, state.charges, task.filling
    numbers = {name: value for name, value in charges.items() if name.startswith("N_")}
    if charges.get("N") == len(chain.sites) and task.has_monomials:
        yield "Every orbital is occupied." + " Half filling is 1/2, also with spin." * (filling is not None)
    elif len(numbers) > 1 and not numbers.keys() <= set(task.chosen) and not task.spin:
        splits = {tuple(sector["charges"][name] for name in numbers) for sector in sectors}
        how = f"the lowest of {len(splits)} splits tried" if len(splits) > 1 else "from the bands alone"
        yield (
            f"The particles were shared as {assignments(numbers)}, {how}. "
            "To try another split, give `filling` by orbital."
        )
    if filling and filling.by_orbital:
        for names in pooled_unevenly(chain, filling):
            yield f"H mixes the orbitals {', '.join(names)}, so only the sum of their fillings counts."


def on_the_spin(state: State, task: Task) -> Iterator[str]:
    """The magnetisation that was found, and what SU(2) would gain if it is not in use."""
    chain, charges = state.chain, state.charges
    is_free = "Sz" in charges and "Sz" not in task.chosen and not chain.moduli[chain.charges.index("Sz")]
    if is_free and not chain.finite and charges["Sz"] and max(state.bond_dims) > 1:
        yield (
            f"Sz is {charges['Sz'] / (chain.rings * chain.Ly):.4g} per site. Away from a plateau it is "
            "locked to the cell, in which it can only change by 1."
        )
    if task.spin or max(state.bond_dims) == 1 or not is_singlet(task.shortest):
        return
    is_even = len({value for name, value in charges.items() if name.startswith("N_")}) <= 1
    if chain.finite or (is_even and not charges.get("Sz")):
        yield Tip(
            f"H has SU(2) spin symmetry. From chi of about 1000 on, {'`spin`' if chain.finite else 'spin=0'} "
            "is several times faster."
        )


def on_the_bosons(state: State) -> Iterator[str]:
    """Whether n_max cuts off states that matter."""
    chain, tops = state.chain, dict[str, float]()
    if not any(kind.name == "Boson" for kind in chain.site_types):
        return
    for site, kind, weights in zip(chain.sites, types_of(chain), populations(state), strict=True):
        # One boson on a lattice site is a hard core, which is a model of its own.
        if kind.name == "Boson" and (kind.dimension > 2 or chain.basis == "mixed"):
            most = state.charges.get(f"N_{site.orbital}", state.charges.get("N", np.inf))
            if not chain.finite or kind.dimension <= most:
                tops[site.orbital] = max(tops.get(site.orbital, 0), weights[-1])
    for name, weight in tops.items():
        if weight > CROWDED:
            yield Doubt(
                f"A {'momentum' if chain.basis == 'mixed' else 'site'} of {name} holds n_max bosons with a "
                f"probability of {weight:.1e}, so that limit matters. Raise n_max, and compare."
            )


def on_the_sector(state: State, sectors: list[Record]) -> Iterator[str]:
    """Which sectors may hold the ground state just as well."""
    own = state.charges.items()
    if rivals := [sector for sector in sectors[1:] if not sector["beaten"]]:
        names = (
            assignments(dict(item for item in each["charges"].items() if item not in own)) for each in rivals
        )
        yield Doubt(
            f"The sectors {'; '.join(names)} were too close to this one to rank at chi={rivals[0]['chi']}. "
            "They may be degenerate with it. To be sure, solve each by naming its charge."
        )
