"""The geometry on which a Hamiltonian is compiled."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

from ..errors import ModelError
from ..language.values import parse_integer, parse_real

MAX_LY = 512
MAX_RINGS = 10_000


@dataclass(frozen=True)
class Cylinder:
    """A cylinder of `Ly` lattice sites around, infinite along x unless `finite`. `Ly=1` is a chain.

    `rings` is the length of the cell, or of the whole finite cylinder. None stands for the shortest period
    of the coefficients in x, and lets the solver choose a multiple of it. A `twist` θ gives each c(x, y+d)
    the phase exp(iθd/Ly). `order` lists the momenta (or, in the real basis, the values of y) in the order in
    which they lie on the chain. The twist acts on fermions and bosons, and on S⁻ only if H has none.

    A finite cylinder drops the terms that stick out of its ends. With `edges="monomials"` it first multiplies
    out all brackets, so that the end sites keep the -n/2 of (n - 1/2)(n' - 1/2). With `edges="bonds"` it
    keeps or drops each product as it was written. The default is "monomials", and warns if the two differ.
    """

    Ly: int
    _: KW_ONLY
    rings: int | None = None
    finite: bool = False
    twist: float = 0.0
    order: Sequence[int] | None = None
    edges: str | None = None

    def __post_init__(self) -> None:
        if self.finite not in (True, False):
            raise ModelError(f"finite must be True or False, not {self.finite!r}. The length is `rings`.")
        if self.edges not in (None, "monomials", "bonds"):
            raise ModelError(f"There is no edges={self.edges!r}. Use 'bonds' or 'monomials'.")
        Ly = _count(self.Ly, "Ly", MAX_LY)
        parsed = {
            "Ly": Ly,
            "rings": None if self.rings is None else _count(self.rings, "rings", MAX_RINGS),
            "finite": bool(self.finite),
            "twist": float(parse_real(self.twist, "twist")),
            "order": None if self.order is None else _permutation(self.order, Ly),
        }
        for name, value in parsed.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        # The saved points of a scan are named after this text.
        shown = (f"{name}={value!r}" for name, value in vars(self).items() if value or name != "edges")
        return f"{type(self).__qualname__}({', '.join(shown)})"


def _count(value: object, name: str, limit: int) -> int:
    count = parse_integer(value, name)
    if not 1 <= count <= limit:
        raise ModelError(f"{name}={count} is out of range. Choose {name} from 1 to {limit}.")
    return count


def _permutation(order: object, Ly: int) -> tuple[int, ...]:
    if isinstance(order, Iterable) and not isinstance(order, str | set | frozenset):
        labels = tuple(parse_integer(label, "Each entry of order") for label in order)
        if sorted(labels) == list(range(Ly)):
            return labels
    raise ModelError(f"order={order!r} is not a permutation. List each of 0 … {Ly - 1} exactly once.")


def require_cylinder(cylinder: object) -> None:
    """Raise ModelError unless `cylinder` is one."""
    if not isinstance(cylinder, Cylinder):
        raise ModelError(f"Expected a cylinder, such as Cylinder(Ly=6), not {cylinder!r}.")
