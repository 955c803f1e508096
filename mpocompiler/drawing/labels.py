"""The labels of a machine's states and edges, and the legend that explains them."""

import string
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import chain
from typing import Any

import sympy as sp

from ..derivation import Derivation
from ..geometry.chain import in_units
from ..geometry.site_type import FERMION, SiteType
from ..language import notation
from ..language.names import visible
from ..language.terms import Term, x
from ..language.weight import shortest, unit_root
from ..passes.network import NO_STRAND, PARTS
from ..ranges.bridge import Role
from ..symbolic.coefficients import split, tidy
from ..symbolic.matrix import word_text
from ..symbolic.paths import Paths, add_up
from ..symbolic.sites import weight_on
from ..symbolic.strings import name_of
from . import colours
from .elements import Node
from .weights import FLAT, Wave, WeightWriter, join_sum

#: A longer weight gets a name, and is written out in the legend.
MAX_WEIGHT_LENGTH = 36
_LETTERS = [letter for letter in string.ascii_uppercase if letter not in "FIKLNR"]
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Labels:
    """Writes the labels of one picture, and remembers which names the legend has to explain.

    Terms get their letters as they are met. With `fixed_letters`, a term has the same one at every stage.
    """

    def __init__(self, machine: Derivation, *, fixed_letters: bool = False) -> None:
        self.network, self.chain = machine.network, machine.chain
        self.minimal = "minimize" in machine.passes
        self.rotated = "to_real" in machine.passes
        self.mixed = self.chain.basis == "mixed"
        self.writer = WeightWriter(self.chain.Ly, self.mixed, {str(symbol) for symbol in machine.parameters})
        closings = (row for strand in self.network.strands for row in strand.closing.values())
        looping = (
            self.network.weights[edge["weight"]] for edge in self.network.edges if self.loops(edge["strand"])
        )
        coefficients = chain((weight for row in closings for weight in row.values()), looping)
        self._ring_is_free = (
            bool(machine.parameters)
            and self.chain.rings == 1
            and any(each.exact.has(x) for each in coefficients)
        )
        self._write = cache(self.writer.write)
        self._fixed_letters = fixed_letters
        self._letters: dict[int, str] = {}
        self._memories: set[str] = set()
        self._has_modes = False
        self._long_weights: dict[str, str] = {}

    def node(
        self, state: int, column: int, row: int | None, *, dead: bool = False, folded: bool = False
    ) -> Node:
        """The node of a state: its name above its charges. A `folded` one has no momentum and no y."""
        _, strand, _, _, memory, _, _ = self.network.states[state].tolist()
        if strand == NO_STRAND:
            return Node(column, row, (self.name(state),), colours.PAPER, colours.INK, colours.INK)
        charges = self.charges(state)
        momentum, modulus = charges.pop("K", None), self.chain.K_modulus if self.minimal else self.chain.Ly
        written = map(_signed, charges.values())
        second, outline = ",".join(written), colours.QUIET
        if momentum is not None and not folded:
            outline = colours.momentum_outline(momentum, modulus)
            second += f"  K={momentum}"
            self._memories.add("K is the momentum created")
        elif not (self.mixed or self.minimal or folded) and self.chain.Ly > 1:
            second += f"  y={memory}"
            self._memories.add("y is where the term is anchored")
        label = tuple(filter(None, (self.name(state, folded=folded), second.strip())))
        if dead:
            return Node(column, row, label, colours.DEAD_FILL, colours.DEAD, colours.DEAD)
        return Node(column, row, label, colours.charge_fill(list(charges.values())), outline, colours.INK)

    def charges(self, state: int) -> dict[str, Any]:
        """What was created left of a state. Until it is minimal, K counts even if H does not conserve it."""
        charges = in_units(dict(zip(self.chain.charges, self.network.charges[state].tolist(), strict=True)))
        if self.mixed and not self.minimal and self.chain.Ly > 1:
            charges["K"] = int(self.network.states["memory"][state])
        return charges

    def name(self, state: int, *, folded: bool = False) -> str:
        """R, F, or a term's letter with the operators placed so far. A minimal state has its index."""
        _, strand, _, placed, _, part, mode = self.network.states[state].tolist()
        if strand == NO_STRAND:
            return "RF"[state // self.network.n_bonds]
        if self.minimal:
            return str(self.network.positions[state])
        number = strand if self._fixed_letters else len(self._letters)
        head = self._letters.setdefault(strand, _letter(number))
        separator = "," if len(self.network.strands[strand].operators) > 9 else ""
        done = separator.join(str(index + 1) for index in range(placed.bit_length()) if placed >> index & 1)
        words = [head + done.translate(_SUBSCRIPTS), f"#{mode}" if mode and not folded else None, PARTS[part]]
        self._has_modes |= bool(words[1])
        return " ".join(filter(None, words))

    def edge(self, edge: int, site: int) -> str:
        """The weight and the operator of an edge on `site`."""
        wave = self._wave_on(edge, site)
        weight = self._write(
            weight_on(self.network, self.network.edges["weight"][edge], site),
            power=self.power(edge),
            divisor=wave.at(self.writer.angle),
            factor=wave.text(self.writer.alpha),
        )
        return self.entry(weight, edge)

    def entry(self, weight: str, edge: int) -> str:
        """A weight in front of the operator of an edge."""
        operator = word_text(self.network.words[self.network.edges["operator"][edge]])
        if len(weight) > MAX_WEIGHT_LENGTH:
            name = "w" + str(len(self._long_weights) + 1).translate(_SUBSCRIPTS)
            weight = self._long_weights.setdefault(weight, name)
        return {"1": "", "−1": "−"}.get(weight, f"{weight} · ") + operator

    def wave(self, edge: int) -> Wave:
        """The factor of an edge's weight that comes from the Fourier transform, as a function of k."""
        left, right, _, _, number = self.network.edges[edge].tolist()
        if number == NO_STRAND or not self.mixed or self.loops(number):
            return FLAT
        strand = self.network.strands[number]
        before, after = self.network.states[[left, right]]
        closes = after["strand"] == NO_STRAND
        newly = ~before["placed"] & (-1 if closes else after["placed"])
        placed = (each for index, each in enumerate(strand.operators) if newly >> index & 1)
        rate = shortest(-sum(each.created * each.dy for each in placed), self.chain.Ly)
        if not self.rotated or strand.role is Role.COMPLEX:
            return Wave("exp", rate)
        if closes and any(weight.value.imag for row in strand.closing.values() for weight in row.values()):
            return FLAT  # The phase of the coefficient is inside the same cosine.
        crosses = (PARTS[before["part"]] == "sin") != (PARTS[after["part"]] == "sin")
        return Wave("sin" if crosses else "cos", abs(rate))

    def loops(self, strand: int) -> bool:
        """Whether a strand is that of an infinite sum."""
        return strand != NO_STRAND and self.network.strands[strand].loops

    def power(self, edge: int) -> int:
        """The power of 1/L that the Fourier transform leaves on an edge."""
        _, right, _, _, strand = self.network.edges[edge].tolist()
        if strand == NO_STRAND or self.network.states["strand"][right] != NO_STRAND:
            return 0
        return self._power(len(self.network.strands[strand].operators))

    def product(self, strand: int) -> str:
        """The operators of a term one by one, so that they can be counted; a pair never prints as n."""
        operators = self.network.strands[strand].operators
        nearest = (each._replace(dy=shortest(each.dy, self.chain.Ly)) for each in operators)
        if self.loops(strand):
            d, e = sp.symbols("d e")
            nearest = (
                each._replace(dx=d, dy=e if self.chain.Ly > 1 else 0) if each.dx else each
                for each in operators
            )
        written = " ".join(notation.text([Term(sp.S.One, (each,))]) for each in nearest)
        return visible(written) + ", for any d: its state loops from ring to ring" * self.loops(strand)

    def heading(self, site: int) -> str:
        """The number of a site above its ring, momentum and orbital."""
        cell, within = divmod(site, len(self.chain.sites))
        ring, label, orbital, _ = self.chain.sites[within]
        ring += cell * self.chain.rings
        words = [str(x + ring).replace(" ", "") if self._ring_is_free else f"x={ring}"]
        if self.chain.Ly > 1:
            words.append(f"{'k' if self.mixed else 'y'}={label}")
        if len(self.chain.orbitals) > 1:
            words.append(visible(orbital))
        return f"site {site}\n{', '.join(words)}"

    def totals(self, paths: Paths) -> Iterator[str]:
        """What the paths of a string add up to, for the site operators and for the product as written."""
        power = self._power(len(paths.factors))
        spins = " ".join(
            word_text((name,)) + _subscript(site) for site, word in paths.operators.items() for name in word
        )
        names = ((name_of(each, self.chain), each.dx) for each in paths.factors)
        product = " ".join(
            (name if name in FERMION.names else word_text((name,))) + _subscript(site) for name, site in names
        )
        weight, coefficient = (
            self.writer.write(each, power=power) for each in (paths.weight, paths.coefficient)
        )
        in_waves = self._in_waves(paths, power)
        yield f"The paths of {spins} add up to {f'{in_waves} = ' * (in_waves not in ('', weight))}{weight}."
        minus = "minus " * (paths.sign < 0)
        yield f"That string is {minus}{product}, so this product has the coefficient {coefficient} in H."

    def legend(self) -> Iterator[str]:
        """The lines that explain the labels written so far."""
        charges = ", ".join(
            visible(name) + f" mod {modulus:g}" * bool(modulus and name != "parity")
            for name, modulus in in_units(
                dict(zip(self.chain.charges, self.chain.moduli, strict=True))
            ).items()
            if name != "K"
        )
        name = "its index on the bond" if self.minimal else "its term, subscripted with the operators placed"
        yield f"Top of a state: {name}."
        if bottom := [f"the charge {charges} created so far"] * bool(charges) + sorted(self._memories):
            yield f"Bottom: {'; '.join(bottom)}."
        for strand, letter in self._letters.items():
            yield f"{letter}:  {self.product(strand)}"
        if self._has_modes:
            yield "#1, #2, …: the looping states of a term. In a fit, all its orbitals share them."
        for weight, short in self._long_weights.items():
            yield f"{short} = {weight}"
        L, alpha = self.writer.L, self.writer.alpha
        units = [f"{L} = {self.chain.Ly},  {alpha} = 2π/{L}"] * (self.mixed and self.chain.Ly > 1)
        yield ";  ".join([*dict.fromkeys(map(_key_to, self.chain.site_types)), *units])

    def _wave_on(self, edge: int, site: int) -> Wave:
        kind, rate = self.wave(edge)
        return self.writer.wave(kind, rate * self.chain.sites[site % len(self.chain.sites)].label)

    def _in_waves(self, paths: Paths, power: int) -> str:
        """The total of the paths with their phases kept apart, as in 2V/L·cos 2α − 2V/L·cos 4α."""
        if self.rotated:
            return ""
        Ly, marker = self.chain.Ly, sp.Dummy()

        def mark_phase(edge: int, site: int) -> sp.Expr:
            multiple = self._wave_on(edge, site).multiple
            return unit_root(-multiple, Ly) * marker**multiple

        amplitudes: dict[int, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for rest, number in split(add_up(self.network, paths.edges, mark_phase)).items():
            amplitude, multiple = rest.as_coeff_exponent(marker)
            amplitudes[shortest(int(multiple), Ly)] += number * amplitude
        waves = []
        for multiple in range(Ly // 2 + 1):
            forward, backward = amplitudes[multiple], amplitudes[-multiple] if multiple else 0
            waves.append((Wave("cos", multiple), forward + backward))
            if 0 < 2 * multiple < Ly:
                waves.append((Wave("sin", multiple), sp.I * (forward - backward)))
        return join_sum(
            self.writer.write(amplitude, power=power, factor=wave.text(self.writer.alpha))
            for wave, amplitude in waves
            if tidy(amplitude) != 0
        )

    def _power(self, n_operators: int) -> int:
        return max(n_operators // 2 - 1, 0) if self.mixed and self.chain.Ly > 1 else 0


def _key_to(site: SiteType) -> str:
    """What the operators of a site mean."""
    kind, *others = site.kinds
    if others:
        return "c†[a], c[a], n[a] act on the orbital a of a shared site, whose σᶻ = (−1)ⁿ"
    if site == FERMION:
        return "σ⁻ creates, σ⁺ annihilates, σᶻ = 1 − 2n"
    if kind.is_spin:
        return f"S⁺ raises and S⁻ lowers a spin {Fraction(kind.top, 2)}"
    return f"b† creates, b annihilates, n = b† b ≤ {kind.top}"


def _signed(charge: float) -> str:
    """Text such as +1, 0 or −1/2."""
    return "+" * (charge > 0) + str(Fraction(charge)).replace("-", "−")


def _letter(number: int) -> str:
    """A … Z, then AA, AB and so on. Digits would run into the subscripts."""
    before, last = divmod(number, len(_LETTERS))
    return (_letter(before - 1) if before else "") + _LETTERS[last]


def _subscript(number: int) -> str:
    return str(number).translate(_SUBSCRIPTS).replace("-", "₋")
