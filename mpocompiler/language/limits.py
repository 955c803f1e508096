"""Refuse, before any work is done, input that would not fit in memory."""

from collections import Counter
from collections.abc import Callable, Sequence

from ..errors import ModelError
from ..memory import require_memory
from .kinds import FERMIONS
from .notation import monomial_text
from .terms import Term

MAX_OPERATORS = 12
#: A state of the machine has one bit for each factor of its monomial.
MAX_FACTORS = 30
MAX_RANGE = 256
MAX_SITES = 200_000
MAX_STATES = 10_000_000
#: What an edge of the trimmed machine takes while it is minimised; measured, to within a factor of 2.
EDGE_BYTES = 200
ALWAYS_FITS = 10**8


def check_term(term: Term) -> None:
    """Raise ModelError if a product, as written, is too long to be normal ordered and traced."""
    if len(set(term.operators)) > MAX_OPERATORS:
        raise ModelError(
            f"{monomial_text(term)} has more than {MAX_OPERATORS} different operators. Use shorter products."
        )


def check_size(
    terms: Sequence[Term], Ly: int, rings: int, n_orbitals: int, basis: str, hint: str = ""
) -> None:
    """Raise ModelError if the raw machine of these canonical terms may be too large."""
    if rings * Ly * n_orbitals > MAX_SITES:
        raise ModelError(
            f"{rings} rings of Ly={Ly} make more than {MAX_SITES} sites. Use fewer or smaller rings."
        )

    def states(term: Term) -> int:
        if len(term.operators) > MAX_FACTORS:
            raise ModelError(f"{monomial_text(term)} has over {MAX_FACTORS} factors. Use lower powers.")
        # In the real basis, the bosons or spins of one site are placed together.
        apart = {
            (index if each.kind == FERMIONS or basis == "mixed" else (each.dy, each.orbital), each.dx)
            for index, each in enumerate(term.operators)
        }
        per_ring = Counter(ring for _, ring in apart)
        subsets = sum(2**count - 1 for count in per_ring.values()) + term.span + 1
        memories = 1 if basis == "real" and term.y is not None else Ly
        return (rings if term.x is None else 1) * Ly * n_orbitals * subsets * memories

    def edges(term: Term) -> float:
        return (rings if term.x is None else 1) * _mixed_edges(term, Ly, n_orbitals)

    def remedy(size: Callable[[Term], float]) -> str:
        worst = monomial_text(max(strands, key=size))
        return f"The largest share is from {worst}. Use a smaller Ly, fewer rings or shorter terms.{hint}"

    strands = {(term.operators, term.x): term for term in terms}.values()
    if (estimate := sum(map(states, strands))) > MAX_STATES:
        raise ModelError(
            f"The machine would have about {estimate:,} states, and the limit is {MAX_STATES:,}. "
            f"{remedy(states)}"
        )
    if basis == "mixed" and (needed := int(EDGE_BYTES * sum(map(edges, strands)))) > ALWAYS_FITS:
        require_memory(needed, "Compiling this model", remedy(edges))


def _mixed_edges(term: Term, Ly: int, n_orbitals: int) -> float:
    """About how many edges one placement of `term` has in the trimmed machine of the mixed basis.

    On a ring, a state is a subset of its operators and a momentum. On average half of the creators of an
    orbital are still to be placed, and an edge takes one of them or none; and so for the annihilators.
    Near the ends of the ring, most subsets leave no room.
    """
    total = 0.0
    for ring in range(term.span + 1):
        counts = Counter((each.orbital, each.dagger) for each in term.operators if each.dx == ring)
        orbitals = {orbital for orbital, _ in counts}
        choices = sum((1 + counts[each, True] / 2) * (1 + counts[each, False] / 2) for each in orbitals)
        room = max(1, Ly - max(counts.values(), default=0))
        total += 2 ** counts.total() * Ly * room * (choices + n_orbitals - len(orbitals))
    return total
