"""Infinite sums of spins, bosons and excluded fermions, and their matrices from Kronecker products."""

from dataclasses import replace
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from long_ranges import IMAGES, d, e
from mixtures import Mixture, ladder, random_orbitals, with_adjoints
from scipy import sparse

import mpocompiler as mc

LOOPING = [sp.exp(-d / 2 - abs(e)), sp.Rational(-2, 3) ** d * sp.exp(-(e**2) / 3)]
FITTED = [sp.exp(-abs(e)) / d**3, sp.exp(-d / 2 - e**2) / d]


class Tails(NamedTuple):
    """Σ `decay` × (`pairs` + H.c.) over d ≥ 1 and all e.

    A pair is (coefficient, factors), and a factor is (orbital, "+" or "-" or "z", whether it is at (d, e)).
    """

    orbitals: list
    pairs: list
    decay: sp.Expr
    exclude: tuple = ()

    def at(self, dx, dy, weight=1):
        """The terms of one displacement."""
        terms = [(weight * w, [(o, s, far * dx, far * dy) for o, s, far in each]) for w, each in self.pairs]
        return Mixture(self.orbitals, with_adjoints(terms), self.exclude)

    def hamiltonian(self):
        tail = mc.Sum(self.decay * self.at(d, e).expression(), (d, 1, sp.oo), (e, -sp.oo, sp.oo))
        return mc.Hamiltonian(tail, orbitals=self.orbitals, exclude=self.exclude)

    def written_out(self, Ly, rings):
        """The `Mixture` out to this length, with the images of each place added up."""
        decay, laps = sp.lambdify((d, e), self.decay), Ly * np.arange(-IMAGES, IMAGES)
        places = product(range(1, rings), range(Ly))
        parts = (self.at(dx, dy, decay(dx, dy + laps).sum().item()) for dx, dy in places)
        return Mixture(self.orbitals, [term for part in parts for term in part.terms], self.exclude)


def random_tails(seed, decays):
    """Every orbital moves, and a few products with up to two operators on each site couple them."""
    rng = np.random.default_rng(seed)
    orbitals, exclude = random_orbitals(rng)
    is_real = rng.random() < 0.5

    def local(far):
        """Normal ordered, so that it holds no number, which would leave a term on the other site alone."""
        chosen = rng.permutation(orbitals)[: rng.integers(1, 3)].tolist()
        choices = {
            mc.LocalSpin: ["+", "-", "z"],
            mc.Boson: ["+", "-", "+-", "++-"],
            mc.Fermion: ["+", "-", "+-"],
        }
        return [(each, letter, far) for each in chosen for letter in rng.choice(choices[type(each)])]

    products = [[(each, "+", 0), (each, "-", 1)] for each in orbitals]
    while len(products) < len(orbitals) + 3:
        factors = local(0) + local(1) if rng.random() < 0.5 else local(1) + local(0)
        products += [factors] * (sum(type(each) is mc.Fermion for each, _, _ in factors) % 2 == 0)
    pairs = [(complex(rng.normal(), 0 if is_real else rng.normal()), each) for each in products]
    return Tails(orbitals, pairs, decays[rng.integers(len(decays))], exclude)


def in_momenta(mixture, Ly, rings):
    """The matrix in the mixed basis of one orbital of bosons, for terms that are normal ordered."""
    [boson], count = mixture.orbitals, Ly * rings
    lower, one = sparse.csr_array(ladder(boson)["-"]), sparse.eye_array(boson.n_max + 1)
    modes = [reduce(sparse.kron, [lower if j == i else one for j in range(count)]) for i in range(count)]

    def factor(letter, ring, height):
        b = sum(np.exp(2j * np.pi * k * height / Ly) * modes[ring * Ly + k] for k in range(Ly)) / Ly**0.5
        return b.conj().T.tocsr() if letter == "+" else b.tocsr()

    return sum(
        weight * reduce(lambda a, b: a @ b, (factor(s, ring + dx, height + dy) for _, s, dx, dy in factors))
        for (weight, factors), ring, height in product(mixture.terms, range(rings), range(Ly))
        if all(ring + dx < rings for _, _, dx, _ in factors)
    )


def cut_out(mpo, rings):
    """The terms of an infinite MPO that lie within its first rings, as a finite MPO."""
    copies, count = -(-rings // mpo.chain.rings), rings * mpo.chain.ring_size
    chain = replace(mpo.chain, rings=rings, finite=True)
    bonds = (mpo.bond_charges[:-1] * (copies + 1))[: count + 1]
    return replace(mpo, chain=chain, entries=(mpo.entries * copies)[:count], bond_charges=bonds)


def distance(first, second):
    """The operator norm of the difference of two Hermitian sparse matrices."""
    return abs(np.linalg.eigvalsh((first - second).toarray())).max()
