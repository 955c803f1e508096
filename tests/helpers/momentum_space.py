"""Read what `H.fourier` prints and lists, as a person would, into matrices."""

import math
import re
from itertools import product

import fock
import sympy as sp

from mpocompiler import LocalSpin, x

OPERATOR = re.compile(r"(?<![\w*])(n_)?([abc]|up|down)(†?)\(([^,]+),([^ ]+)\)")


class MomentumSpace:
    """The operators c(x, k) of a finite cylinder, as sparse matrices."""

    def __init__(self, cylinder, orbitals):
        self.Ly, self.rings = cylinder.Ly, cylinder.rings
        # In the "real" basis of the builder, each label is one site of the chain.
        self.space = fock.FockSpace(self.Ly, self.rings, orbitals, "real", cylinder.order)

    def operator(self, orbital, ring, k, dagger):
        matrix = self.space.c(orbital, ring, k)
        return matrix.T if dagger else matrix

    def density(self, orbital, ring, q):
        return sum(
            self.operator(orbital, ring, k + q, True) @ self.operator(orbital, ring, k, False)
            for k in range(self.Ly)
        )

    def read_equation(self, text, values=()):
        lines = text.removeprefix("H = ").split("\nwith ")[0].splitlines()
        return sum(self.read_line(line.strip(), dict(values)) for line in lines)

    def read_line(self, line, values):
        sign, line = (-1 if line.startswith("-") else 1), line.lstrip("+- ")
        last = re.search(r"Σ_\{x=0\}\^\{(\d+)\}", line)
        indices = re.search(r"Σ_\{([\w,]+)\}", line)
        indices = indices[1].split(",") if indices else []
        plus_conjugate = line.endswith(" + H.c.]")
        summand = re.sub(r"Σ_\S+", "Σ", line.removesuffix(" + H.c.]").replace("[", "Σ "))
        factors = OPERATOR.findall(summand)
        scalars = [part.strip() or "1" for part in OPERATOR.sub("", summand).split("Σ")]

        names = {name: sp.Symbol(name) for name in ["x", "L", *indices, *values]}
        places = [part for *_, along, momentum in factors for part in (along, momentum)]
        formulas = [sp.sympify(part, locals=names) for part in (*scalars, *places)]
        evaluate = sp.lambdify(list(names.values()), formulas, "mpmath")
        step = 2 * math.pi / self.Ly
        ranges = [[n if index == "y" else n * step for n in range(self.Ly)] for index in indices]

        total = 0 * self.space.identity
        for ring, *momenta in product(range(int(last[1]) + 1 if last else 1), *ranges):
            numbers = [complex(each) for each in evaluate(ring, self.Ly, *momenta, *values.values())]
            matrix = math.prod(numbers[1 : len(scalars)]) * self.space.identity
            coordinates = iter(numbers[len(scalars) :])
            for is_density, orbital, dagger, _, _ in factors:
                place = orbital, round(next(coordinates).real), round(next(coordinates).real / step)
                matrix = matrix @ (self.density(*place) if is_density else self.operator(*place, dagger))
            total += sign * numbers[0] * (matrix + matrix.conj().T if plus_conjugate else matrix)
        return total

    def read_terms(self, expression):
        total = 0 * self.space.identity
        for term in expression.products:
            for ring in range(self.rings - term.span) if term.x is None else [term.x]:
                operators = [(each.orbital, ring + each.dx, each.dy, each.dagger) for each in term.operators]
                total += complex(term.coefficient.subs(x, ring)) * self.space.product(operators)
        return total


def has_momenta(H):
    """Whether H has a mixed basis."""
    return not (H.exclude or any(isinstance(each, LocalSpin) for each in H.operators.values()))


def assert_same(actual, expected):
    assert abs(actual - expected).max() < 1e-11
