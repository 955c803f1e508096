"""What a site of the chain is: a table of its states, and of the operators on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ..language.kinds import FERMIONS, Kind, bosons, spins

#: The first two operators of every site: the identity "1", and the Jordan-Wigner string "Z".
IDENTITY, STRING = 0, 1


@dataclass(frozen=True, repr=False)
class SiteType:
    """One kind of site. Make it with `of`.

    `quanta[s]` counts what state s holds, particles or 2Sz, with a column for each orbital of the site.
    `parities[s]` is 1 if that includes an odd number of fermions, which state 0 never does. The operator
    `names[i]` has the real matrix `matrices[i]`, whose rows are bras. After "1" and "Z" each orbital has
    three: n or Sz, the one that raises, and the one that lowers. All others are products of these.
    """

    name: str
    quanta: tuple[tuple[int, ...], ...]
    parities: tuple[int, ...]
    names: tuple[str, ...]
    matrices: tuple[tuple[tuple[float, ...], ...], ...]

    @classmethod
    def of(
        cls, name: str, quanta: ArrayLike, parities: ArrayLike, operators: Mapping[str, ArrayLike]
    ) -> "SiteType":
        """The site with these `operators` after "1" and "Z". Raises `ValueError` if the tables do not fit."""
        counts, odd, own = np.array(quanta), np.array(parities), [*map(np.array, operators.values())]
        if odd.ndim != 1 or len(odd) < 2 or odd[0] != 0 or not np.isin(odd, (0, 1)).all():
            raise ValueError(f"the site {name} needs two or more parities, each 0 or 1 and the first 0")
        if counts.dtype.kind != "i" or counts.shape[:1] != odd.shape:
            raise ValueError(f"the site {name} needs whole quanta for each of its {len(odd)} states")
        for label, matrix in zip(operators, own, strict=True):
            is_square = matrix.shape == 2 * odd.shape and matrix.dtype.kind in "if"
            if label in ("1", "Z") or not is_square or not np.isfinite(matrix).all():
                raise ValueError(f"the site {name} needs a real square matrix for {label}, and a new name")
        matrices = np.array([np.eye(len(odd)), np.diag(1 - 2 * odd), *own], float).tolist()
        return cls(
            name,
            tuple(map(tuple, counts.reshape(len(odd), -1).tolist())),
            tuple(map(int, odd)),
            ("1", "Z", *operators),
            tuple(tuple(map(tuple, matrix)) for matrix in matrices),
        )

    @property
    def dimension(self) -> int:
        """The number of states."""
        return len(self.parities)

    @property
    def numbers(self) -> np.ndarray:
        """The quanta of all orbitals together in each state: its occupation, or 2Sz."""
        return np.array(self.quanta).sum(axis=1)

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """What each orbital of the site holds."""
        columns = np.array(self.quanta).T.tolist()
        if any(self.parities):
            return (FERMIONS,) * len(columns)
        return tuple((spins if min(each) < 0 else bosons)(len(set(each)) - 1) for each in columns)

    def letter(self, orbital: int, step: int) -> str:
        """The name of the operator that takes one of the orbitals `step` steps up its ladder."""
        return self.names[2 + 3 * orbital + step % 3]

    @property
    def string(self) -> np.ndarray:
        """The diagonal of Z: the sign that a fermion gains in passing each state."""
        return 1 - 2 * np.array(self.parities)

    def charges(self, *units: ArrayLike) -> np.ndarray:
        """The charges of the states as rows, given those of one quantum of each orbital."""
        return np.array(self.quanta, np.int64) @ np.array(units, np.int64)

    def operator(self, name: str) -> np.ndarray:
        """The matrix of the operator with this name."""
        return np.array(self.matrices[self.names.index(name)])

    def __repr__(self) -> str:
        return f"<{self.name} site{f' of {self.dimension} states' * (self != FERMION)}>"


#: One mode of fermions, with the states (empty, occupied). In the paper's notation c is σ+ and c† is σ-.
FERMION = SiteType.of(
    "Fermion", [0, 1], [0, 1], {"n": [[0, 0], [0, 1]], "c†": [[0, 0], [1, 0]], "c": [[0, 1], [0, 0]]}
)


@cache
def site_of(kind: Kind) -> SiteType:
    """The site of one orbital. Its states rise from empty, or from Sz = -S."""
    if kind == FERMIONS:
        return FERMION
    steps, even = np.arange(kind.top + 1), np.zeros(kind.top + 1, int)
    if not kind.is_spin:
        creator = np.diag(np.sqrt(steps[1:]), -1)
        return SiteType.of("Boson", steps, even, {"n": np.diag(steps), "b†": creator, "b": creator.T})
    twice, plus = 2 * steps - kind.top, np.diag(np.sqrt(steps[1:] * steps[:0:-1]), -1)
    return SiteType.of("Spin", twice, even, {"Sz": np.diag(twice / 2), "S+": plus, "S-": plus.T})


def exclusive_site(orbitals: Sequence[str], groups: Sequence[Sequence[str]]) -> SiteType:
    """Fermion orbitals as one site, with at most one particle in each of the `groups`.

    The states are those of the separate sites that remain, in the same order: (empty, down, up) for t-J.
    """
    states = [
        state
        for state in product((0, 1), repeat=len(orbitals))
        if all(sum(state[orbitals.index(name)] for name in group) <= 1 for group in groups)
    ]
    quanta, operators = np.array(states), dict[str, np.ndarray]()
    for index, name in enumerate(orbitals):
        leads = (quanta[:, None] - quanta == np.eye(len(orbitals), dtype=int)[index]).all(axis=2)
        creator = leads * (-1) ** quanta[:, :index].sum(axis=1)
        operators |= {
            f"n[{name}]": np.diag(quanta[:, index]),
            f"c†[{name}]": creator,
            f"c[{name}]": creator.T,
        }
    return SiteType.of("Exclusive", quanta, quanta.sum(axis=1) % 2, operators)
