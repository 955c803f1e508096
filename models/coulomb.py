"""A screened Coulomb interaction for any model."""

import logging
from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from mpocompiler import Hamiltonian, LocalSpin, ModelError, Sum, x, y

logger = logging.getLogger("mpocompiler")


class between_gates(sp.Function):
    """Σ_n (-1)^n / √(u² + n²) over all integers: a charge and its images in two gates at a distance of 1.

    By Poisson's formula this is 4 Σ_k K0((2k+1)πu), and so ∫ 2 / sinh(πu cosh t) dt from 0 to ∞.
    """

    is_real = True

    @staticmethod
    def _imp_(u: Any) -> np.ndarray:
        """For arrays, by the trapezoid rule. Beyond u = 15 it is below 1e-20."""
        u, step = np.asarray(u, float), 0.1
        values, near = np.where(u > 0, 0, np.inf), (u > 0) & (u < 15)
        for t in np.arange(0, np.arccosh(15 / u[near].min(initial=15)) + 1, step):
            values[near] += (2 if t else 1) * step / np.sinh(np.minimum(np.pi * u[near] * np.cosh(t), 700))
        return values

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.args[0].is_number:
            return None
        with mpmath.workprec(prec + 20):
            u = self.args[0]._to_mpmath(prec + 20)
            # The integrand falls doubly exponentially, so the error of this rule falls as exp(-1/step).
            step = 4 / (prec + 20 + 2 * u)
            last = int(mpmath.acosh(1 + prec / u) / step) + 1
            terms = (
                (2 if n else 1) / mpmath.sinh(mpmath.pi * u * mpmath.cosh(n * step)) for n in range(last)
            )
            return sp.Float(step * mpmath.fsum(terms), precision=prec)


#: The potential at the distance r, for the screening length xi.
SCREENINGS: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    "yukawa": lambda r, xi: sp.exp(-r / xi) / r,
    "dual_gate": lambda r, xi: between_gates(r / xi) / xi,
}


def screened_coulomb(
    H: Hamiltonian,
    *,
    screening: str = "yukawa",
    vectors: Iterable[Any] | None = None,
    positions: Mapping[Any, Any] | None = None,
) -> Hamiltonian:
    """`H` plus Vc v(r) n n for each pair of orbitals at a distance r > 0, around the ring too.

    With `screening="yukawa"`, v = exp(-r/xi)/r. With "dual_gate", the plane lies midway between two metal
    gates that are xi apart. The new parameters are Vc = 1 and xi = 5, in the units of H and of its `vectors`.
    Orbitals in the same place, such as two spins, interact only by the terms that H has for them.
    Bosons on one site do so too, and a `LocalSpin` has no charge.

    `vectors` and `positions` replace those of `H`. All bundled models have both.
    """
    if not isinstance(H, Hamiltonian):
        raise ModelError(f"Expected a Hamiltonian, such as `models.hofstadter()`, not {type(H).__name__}.")
    if screening not in tuple(SCREENINGS):
        raise ModelError(f"There is no screening {screening!r}. Choose from {', '.join(SCREENINGS)}.")
    if taken := sorted({"Vc", "xi"} & set(map(str, H.parameters))):
        raise ModelError(
            f"H has a parameter {taken[0]} already, and the interaction needs that name. Rename it."
        )
    charged: dict[str, Any] = {
        name: each for name, each in H.operators.items() if not isinstance(each, LocalSpin)
    }
    if not charged:
        raise ModelError("H has only spins, which carry no charge. Write a long-range exchange with `Sum`.")
    if positions is None:
        positions = H.positions or ({H.orbitals[0]: (0, 0)} if len(H.orbitals) == 1 else None)
    geometry = Hamiltonian(
        0 * H.expr,
        orbitals=H.operators.values(),
        vectors=H.vectors if vectors is None else vectors,
        positions=positions,
    )
    if geometry.vectors is None or geometry.positions is None:
        raise ModelError(
            "Distances need the lattice vectors and the positions of the orbitals. Give them here or to H, "
            f"as in vectors=[(1, 0), (0, 1)], positions={dict.fromkeys(H.orbitals, (0, 0))}."
        )
    Vc, xi = sp.symbols("Vc xi", real=True)
    d, e = sp.symbols("d e", integer=True)
    first, second = map(sp.Matrix, geometry.vectors)
    normal = first.cross(second).normalized()
    place = {
        name: a * first + b * second + height * normal for name, (a, b, height) in geometry.positions.items()
    }

    def pair(a: str, b: str, dx: Any, dy: Any) -> Any:
        apart = dx * first + dy * second + place[b] - place[a]
        r = sp.sqrt(sum(part**2 for part in apart))
        return (
            0
            if r == 0
            else Vc * SCREENINGS[screening](r, xi) * charged[a].n(x, y) * charged[b].n(x + dx, y + dy)
        )

    for a, b in combinations(charged, 2):
        if place[a] == place[b] and not _interact(H, a, b):
            logger.warning(
                "%s and %s lie in one place, where v is infinite, so they do not repel each other there. "
                "Give H a term U n n for them, or give them different `positions`.",
                a,
                b,
            )
            break

    def all_pairs(dx: Any, dy: Any) -> Any:
        return sum(pair(a, b, dx, dy) for a in charged for b in charged)

    # Each pair once: in the cell, further round the ring, and on the later rings.
    coulomb = sum(pair(a, b, 0, 0) for a, b in combinations(charged, 2))
    coulomb += Sum(all_pairs(0, e), (e, 1, sp.oo)) + Sum(all_pairs(d, e), (d, 1, sp.oo), (e, -sp.oo, sp.oo))
    defaults = H.defaults | {"Vc": 1, "xi": 5}
    return Hamiltonian(
        H.expr + coulomb,
        orbitals=H.operators.values(),
        defaults=defaults,
        vectors=geometry.vectors,
        positions=geometry.positions,
        exclude=H.exclude,
    )


def _interact(H: Hamiltonian, a: str, b: str) -> bool:
    """Whether H has an interaction between two orbitals of one cell, or keeps them apart."""
    if any({a, b} <= set(group) for group in H.exclude):
        return True
    interactions = (term.operators for term in H.terms if len(term.operators) > 2)
    return any({(a, 0, 0), (b, 0, 0)} <= {(o.orbital, o.dx, o.dy) for o in each} for each in interactions)
