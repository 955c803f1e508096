"""A Hamiltonian from a table of hopping matrices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import ModelError
from ..geometry.lattice import Point
from ..hamiltonian import Hamiltonian
from ..language.algebra import Expression, as_coefficient
from ..language.parameters import Params
from ..language.particles import Fermion
from ..language.precision import evaluate
from ..language.terms import Operator, Term
from ..language.values import parse_integer

_EXAMPLE = "Give a dict such as {(0, 0): on_site, (1, 0): hop, (-1, 0): hop.conj().T}."


def from_hoppings(
    hoppings: Mapping[tuple[int, int], Any],
    *,
    orbitals: Iterable[Fermion | str] | None = None,
    defaults: Params | None = None,
    vectors: Iterable[Point] | None = None,
    positions: Mapping[Any, Point] | None = None,
) -> Hamiltonian:
    """The Hamiltonian Σ matrix[a, b] a†(x, y) b(x + dx, y + dy), from `{(dx, dy): matrix}`.

    No conjugate is added, so list (-dx, -dy) as well. The elements are numbers or sympy expressions, and one
    number stands for a matrix of one orbital. `orbitals` names the rows: by default "c" for a single one,
    and otherwise "c0", "c1", …. The other options are those of `Hamiltonian`.
    """
    if not isinstance(hoppings, Mapping) or not hoppings:
        raise ModelError(f"Cannot read {hoppings!r:.60} as hoppings. {_EXAMPLE}")
    matrices = {_displacement(key): _matrix(matrix, key) for key, matrix in hoppings.items()}
    if len(matrices) < len(hoppings):
        raise ModelError("Two keys of the hoppings are the same displacement. Add their matrices.")
    fermions = named(orbitals, len(next(iter(matrices.values()))))
    terms = []
    for (dx, dy), matrix in matrices.items():
        if matrix.shape != (len(fermions),) * 2:
            raise ModelError(
                f"The matrix of {dx, dy} has the shape {matrix.shape}, but there are {len(fermions)} "
                "orbitals. Give each matrix a row and a column for each."
            )
        for (row, column), amplitude in np.ndenumerate(matrix):
            operators = (
                Operator(fermions[row].name, 0, 0, True),
                Operator(fermions[column].name, dx, dy, False),
            )
            terms.append(Term(amplitude, operators))
    _check_partners(matrices)
    return Hamiltonian(
        Expression(terms, fermions),
        orbitals=fermions,
        defaults=defaults,
        vectors=vectors,
        positions=positions,
    )


def named(orbitals: Iterable[Fermion | str] | None, count: int) -> list[Fermion]:
    """The `Fermion`s of `count` orbitals, with the user's names if there are any."""
    if orbitals is None:
        return [Fermion(f"c{number}" if count > 1 else "c") for number in range(count)]
    listed = (
        list(orbitals) if isinstance(orbitals, Iterable) and not isinstance(orbitals, str) else [orbitals]
    )
    if len(listed) != count:
        raise ModelError(
            f"`orbitals` has {len(listed)} names, but there are {count} orbitals. Name each once."
        )
    return [each if isinstance(each, Fermion) else Fermion(each) for each in listed]


def _check_partners(matrices: dict[tuple[int, int], np.ndarray]) -> None:
    """Catch what is plainly not Hermitian, while it has a key. Compiling checks symbols and last digits."""
    numbers = {
        key: np.array([[complex(each) if each.is_number else np.nan for each in row] for row in matrix])
        for key, matrix in matrices.items()
    }
    scale = max(np.nanmax(abs(each), initial=0) for each in numbers.values())
    for (dx, dy), matrix in numbers.items():
        if (-dx, -dy) not in numbers:
            if any(map(evaluate, matrices[dx, dy].flat)):
                raise ModelError(
                    f"H is not Hermitian: {dx, dy} has no partner. Add its conjugate transpose as {-dx, -dy}."
                )
        elif len(wrong := np.argwhere(abs(matrix - numbers[-dx, -dy].conj().T) > 1e-4 * scale)):
            row, column = wrong[0]
            raise ModelError(
                f"H is not Hermitian: element [{row}, {column}] of {dx, dy} is not the conjugate of element "
                f"[{column}, {row}] of {-dx, -dy}. Opposite keys take a matrix and its `.conj().T`."
            )


def _displacement(key: object) -> tuple[int, int]:
    if not isinstance(key, tuple) or len(key) != 2:
        raise ModelError(f"The key {key!r} is not a displacement (dx, dy). {_EXAMPLE}")
    dx, dy = (parse_integer(each, f"Each part of the displacement {key}") for each in key)
    return dx, dy


def _matrix(matrix: Any, key: object) -> np.ndarray:
    """The elements as sympy expressions."""
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    # An array keeps its own scalars, so that single precision is read by its digits.
    elements = np.asarray(dense) if isinstance(dense, np.ndarray) else np.array(dense, object)
    exact = np.empty(elements.shape or (1, 1), object)
    for index, element in enumerate(elements.flat):
        try:
            exact.flat[index] = as_coefficient(element)
        except ModelError as error:
            raise ModelError(f"In the matrix of {key}: {error}") from None
        if exact.flat[index] is None:
            raise ModelError(
                f"The matrix of {key} holds {element!r:.40}. Give rows of numbers, all of one length."
            )
    return exact
