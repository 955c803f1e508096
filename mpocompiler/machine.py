"""The finite state machine of a Hamiltonian on a cylinder, and the passes that lead to its MPO."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np
import sympy as sp

from .derivation import Derivation, apply_pass, rederive
from .errors import ModelError
from .formula import Formula
from .geometry.chain import has_only_fermions
from .geometry.conserving import Conserve, asks_for, conserving, reusable
from .geometry.symmetries import with_symmetries
from .language.notation import values_text
from .language.parameters import Params, parse_params
from .language.terms import Monomial
from .language.values import parse_tolerance
from .mpo import MPO, with_charges_of
from .passes.emit import emit, summands
from .passes.network import NO_STRAND, PARTS
from .passes.trim import alive
from .phrases import counted
from .progress import reported

if TYPE_CHECKING:
    import networkx as nx

    from .drawing.diagram import Diagram
    from .drawing.explorer.page import Explorer
    from .files.atomic import PathLike
    from .language.algebra import Expression

#: The class of the Hamiltonian that made a machine. A type checker learns it from `Hamiltonian.machine`.
_Hamiltonian = TypeVar("_Hamiltonian", bound=Formula, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Machine(Derivation, Generic[_Hamiltonian]):
    """H as the sum of all paths from the state R to the state F. Made by `Hamiltonian.machine`.

    Each pass returns a new machine for the same operator. They may come in any order, except that
    `minimize` and `to_mpo` need the parameters bound.

    Attributes:
        hamiltonian, cylinder: what the machine was made from.
        params: the exact values of the parameters by name; empty until they are bound.
        passes: which of "trim", "to_real" and "minimize" have been applied, in order.
        tol: the error that a fit of infinite sums was allowed; None if nothing was fitted.
    """

    hamiltonian: _Hamiltonian

    @property
    def bond_dims(self) -> list[int]:
        """The number of states on the bond left of each site of the cell."""
        return [len(layer) for layer in self.network.layers[: len(self.chain.sites)]]

    @property
    def nnz(self) -> int:
        """The number of pairs of states that are joined by an edge: the operator entries of the cell."""
        edges = self.network.edges
        return len(np.unique(edges["left"].astype(np.int64) * len(self.network.states) + edges["right"]))

    def trim(self) -> Self:
        """Remove the states that lie on no path from R to F."""
        return apply_pass(self, "trim")

    def to_real(self) -> Self:
        """Rotate pairs of exponentials to cos and sin, if H is real in this basis. No bond changes size."""
        if "to_real" in self.passes:
            return self
        if "minimize" in self.passes:  # Minimizing has mixed up the conjugate pairs.
            return rederive(self, self.params, ("trim", "to_real", "minimize"))
        return apply_pass(self, "to_real")

    def bind(self, params: Params | None = None) -> Self:
        """Give every parameter a value, from `params` or else from the Hamiltonian's defaults.

        Values decide the cell, the charges and whether H is real, so the machine is derived anew and taken
        through the same passes. Terms that vanish lose their states.
        """
        given = parse_params(self.hamiltonian.parameters, params)
        return rederive(self, self.hamiltonian.parameter_values({**self.params, **given}), self.passes)

    def minimize(self) -> Self:
        """Reduce every bond to 2 + the operator Schmidt rank. The weights become floats."""
        self._require_bound("minimize")
        return apply_pass(self, "minimize")

    def to_mpo(self, *, conserve: Conserve = None) -> MPO:
        """The MPO with one index for each state. `conserve` is that of `Hamiltonian.compile`."""
        self._require_bound("to_mpo")
        network, chain, conserve = self.network, self.chain, reusable(conserve)
        if asks_for(conserve, "Sz") and has_only_fermions(chain):
            monomials = (strand.operators for strand in network.strands)
            network = replace(network, chain=with_symmetries(chain, monomials, chain.K_modulus, Sz=True))
        mpo = emit(network, str(self.hamiltonian.expr), values_text(self.params))
        is_open = not self.cylinder.finite and self.cylinder.rings is None
        mpo = replace(mpo, open_cell=is_open, summands=summands(self.hamiltonian.expr))
        return mpo if conserve is None else with_charges_of(conserving(mpo.chain, conserve), mpo)

    def matrix(self, site: int) -> sp.ImmutableMatrix:
        """W on `site` as a sympy matrix, with a row for each state to its left: R first and F last.

        Its entries are weights times the non-commuting `SITE_OPERATORS`: 𝟙, σᶻ, n, σ⁻ (c†) and σ⁺ (c).
        Other sites have products of Sᶻ, S⁺ and S⁻, of b† and b, or under `exclude` of c†[up] and its like.
        """
        from .symbolic.matrix import operator_matrix

        return operator_matrix(self.network, site)

    def coefficient(self, string: "str | Expression") -> sp.Expr:
        """The coefficient in H of a product of operators, from the sum over its paths.

        `string` names sites of the chain, as in "c†0 n1 c2" (or "cdag0 n1 c2"), "S+0 Sz1 S-2", "b†0 b1" or
        "c†[up]0 c[up]1", or is a product of operators at integer (x, k), or (x, y) in the real basis. The
        order of fermions counts for the sign. H is taken as a sum of products that are normal ordered on each
        site: one of 1, c†, c and n; b† before b; or up to 2S factors of a spin, as in S+ Sz or Sz S-.
        """
        from .symbolic.paths import follow

        return follow(self.network, string).coefficient

    def draw(
        self,
        path: "PathLike | None" = None,
        *,
        sites: Sequence[int] | None = None,
        term: "int | Expression | Sequence[int | Expression] | None" = None,
        coarse: bool = False,
        highlight: "str | Expression | Sequence[str | Expression] | None" = None,
        isolate: bool = False,
        matrix: int | None = None,
        title: str | None = None,
        max_edges: int | None = None,
    ) -> "Diagram | Explorer":
        """A picture of the machine, which is also written to `path` (.svg, .png, .pdf or .dot) if given.

        A `path` that ends in .html gets an interactive page of all stages instead, which is returned as an
        `Explorer`. It takes `sites`, `term`, `title` and `max_edges`.

        Args:
            sites: consecutive sites, such as `range(2, 5)`. The default is the cell, or the rings that
                `highlight` touches.
            term: draw only this part of H: an expression, an index into `H.terms`, or a list of them.
                Infinite sums have the indices after the last of `H.terms`, and share the states of a fit.
            coarse: fold sites and momenta away.
            highlight: mark the paths of a string, given as for `coefficient`, or of a list of strings.
            isolate: draw no paths but the highlighted ones.
            matrix: add the matrix of this site below.
            title: replaces the title; "" leaves it out.
            max_edges: a picture with more edges (400 by default, or 500,000 for a page) raises ModelError.
        """
        from .drawing.diagram import suffix_of
        from .drawing.explorer.page import explore
        from .drawing.views import view

        drawing = (explore if suffix_of(path) == "html" else view)(
            self,
            sites=sites,
            term=term,
            coarse=coarse,
            highlight=highlight,
            isolate=isolate,
            matrix=matrix,
            title=title,
            max_edges=max_edges,
        )
        if path is not None:
            drawing.save(path)
        return drawing

    @cached_property
    def graph(self) -> "nx.MultiDiGraph":
        """The machine as a frozen networkx graph, periodic on an infinite cylinder.

        A node is `(bond, index)`, where R has index 0 and F the last. Its attributes are:

        - `bond`, `kind` ("R", "F" or "inner") and `alive`;
        - `charge`: a tuple in the order of `chain.charges`, with Sz doubled as in `MPO.bond_charges`;
        - `term` (the monomial, a tuple of `Operator`s with dy from 0 to Ly-1), `ring` (its anchor ring in
          the cell) and `placed` (the indices of its operators that lie to the left);
        - `momentum` (created so far, in the mixed basis) or `y` (of the anchor, in the real basis);
        - `part`: "cos" or "sin" for a rotated state.

        Those that do not apply are None. A minimal state keeps the labels of one of the states it replaces.

        An edge has `site`, `operator`, `weight` (sympy) and `term` (None along R and F, and after
        `minimize`). The operator is "1", "Z", "n", "c†" or "c", or on other sites a product such as "S+ Sz",
        "b† b† b" or "c†[up] c[down]". Parallel edges add. A term's coefficient is on its edges into F.
        """
        import networkx as nx

        network = self.network
        graph = nx.MultiDiGraph()
        nodes = list(zip(network.states["bond"].tolist(), network.positions.tolist(), strict=True))
        on_path = alive(network)
        for layer in network.layers:
            for state in layer.tolist():
                graph.add_node(nodes[state], alive=bool(on_path[state]), **self._describe(state))
        for edge, (left, right, _, weight, strand) in enumerate(network.edges.tolist()):
            graph.add_edge(
                nodes[left],
                nodes[right],
                site=nodes[left][0],
                operator=network.operator_name(edge),
                weight=network.weights[weight].exact,
                term=self._monomial(strand),
            )
        return nx.freeze(graph)

    def __repr__(self) -> str:
        chain = self.chain
        free = f", free parameters {', '.join(map(str, self.parameters))}" if self.parameters else ""
        return (
            f"<Machine ({', '.join(self.passes) or 'raw'}): Ly={chain.Ly}, {counted(chain.rings, 'ring')}, "
            f"{chain.basis} basis, D≤{max(self.bond_dims)}{free}>"
        )

    def _repr_svg_(self) -> str:
        from .drawing.views import notebook_svg

        return notebook_svg(self)

    def _repr_html_(self) -> str | None:
        from .drawing.explorer.page import notebook_html

        return notebook_html(self)

    def _require_bound(self, action: str) -> None:
        if self.parameters:
            names = ", ".join(map(str, self.parameters))
            raise ModelError(f"{action}() needs values for {names}. Call .bind(params) first.")

    def _monomial(self, strand: int) -> Monomial | None:
        return None if strand == NO_STRAND else self.network.strands[strand].operators

    def _describe(self, state: int) -> dict[str, Any]:
        bond, strand, ring, placed, memory, part, _ = self.network.states[state].tolist()
        inner, mixed = strand != NO_STRAND, self.chain.basis == "mixed"
        return {
            "bond": bond,
            "charge": tuple(self.network.charges[state].tolist()),
            "kind": "inner" if inner else "RF"[state // self.network.n_bonds],
            "term": self._monomial(strand),
            "ring": ring if inner else None,
            "placed": tuple(index for index in range(placed.bit_length()) if placed >> index & 1),
            "momentum": memory if mixed else None,
            "y": memory if inner and not mixed else None,
            "part": PARTS[part],
        }


@reported("Compiling: finish")
def finish(minimal: Machine, conserve: Conserve, tol: object) -> MPO:
    """The MPO of a minimal machine, compressed with what a fit has left of `tol`."""
    conserve = reusable(conserve)
    mpo = minimal.to_mpo(conserve={"Sz": True} if asks_for(conserve, "Sz") else None)
    # A fit is nearly as small as can be, and a few more states are not worth its plain structure.
    is_far = any(each.dx > 1 for strand in minimal.network.strands for each in strand.operators)
    if tol is not None and (is_far or not mpo.error) and (left := parse_tolerance(tol) - mpo.error) > 0:
        smaller = mpo.compress(left)
        mpo = smaller if not mpo.error or smaller.nnz < 0.8 * mpo.nnz else mpo
    return mpo if conserve is None else with_charges_of(conserving(mpo.chain, conserve), mpo)
