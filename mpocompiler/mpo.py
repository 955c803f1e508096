"""The compiled Hamiltonian: a sparse matrix product operator with charges on its bonds."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .errors import ModelError
from .geometry.chain import Chain, Site, charges_text, summary, type_at
from .geometry.conserving import relabelled

if TYPE_CHECKING:
    from scipy import sparse


class Entries(NamedTuple):
    """The non-zero numbers of one site's tensor: `W[left, right, bra, ket] = value`, each index once."""

    left: np.ndarray
    right: np.ndarray
    bra: np.ndarray
    ket: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, tensor: np.ndarray) -> "Entries":
        """The entries of a dense tensor."""
        return cls._make([*np.nonzero(tensor), tensor[tensor != 0]])


class Summand(NamedTuple):
    """One product of H as it was written, so that an error can name it.

    Each of `operators` is an orbital, and the rest of the operator in a form that can only be compared.
    """

    text: str
    coefficient: str
    operators: tuple[tuple[str, str], ...]


@dataclass(frozen=True, eq=False, repr=False)
class MPO:
    """A Hamiltonian as a product of operator-valued matrices, one for each site of the cell.

    On every bond, the ends of a finite cylinder included, state 0 is R (nothing placed yet) and the last
    state is F (a term is complete). H is the sum of all paths from R to F, with the Jordan-Wigner strings
    already in the tensors.

    `bond_charges[i]` has shape (states, charges) and belongs to the bond left of site `i`. A state carries
    the charge created to its left. There is one more bond than there are sites: on an infinite cylinder
    the last equals the first.

    `entries[i]` lists the non-zero numbers of site `i` in the arrays `left`, `right`, `bra`, `ket` and
    `value`. `chain` describes the sites and charges. `model` and `params` record, as text, what was
    compiled. `open_cell` says that an infinite cylinder was given no `rings`, so that the solver may choose.

    `error` bounds how far the energy per site of any state is from that in the H that was written. It is 0
    unless a `tol` or a `cutoff` has allowed an approximation.
    """

    chain: Chain
    entries: tuple[Entries, ...]
    bond_charges: tuple[np.ndarray, ...]
    model: str = ""
    params: Mapping[str, str] = field(default_factory=dict)
    open_cell: bool = False
    error: float = 0.0
    #: Internal: the terms of `model`. They are not saved.
    summands: tuple[Summand, ...] = ()

    @property
    def sites(self) -> tuple[Site, ...]:
        """The sites of the cell, in chain order."""
        return self.chain.sites

    @property
    def charges(self) -> tuple[str, ...]:
        """The names of the conserved charges."""
        return self.chain.charges

    @property
    def bond_dims(self) -> list[int]:
        """The dimension of the bond left of each site of the cell."""
        return [len(charges) for charges in self.bond_charges[:-1]]

    @cached_property
    def dtype(self) -> np.dtype:
        """float64 or complex128."""
        return np.result_type(*{site.value.dtype for site in self.entries})

    @cached_property
    def loops(self) -> bool:
        """Whether a state other than R and F leads back to itself, so that some terms have no end."""
        reached = np.ones(len(self.bond_charges[0]), bool)
        while not self.chain.finite and reached[1:-1].any():
            before = reached
            for site, charges in zip(self.entries, self.bond_charges[1:], strict=True):
                reached = (
                    np.bincount(site.right[reached[site.left] & (site.left > 0)], minlength=len(charges)) > 0
                )
            if np.array_equal(reached, before):
                return True
        return False

    @property
    def nnz(self) -> int:
        """The number of non-zero operator entries in the cell."""
        return sum(len(set(zip(site.left, site.right, strict=True))) for site in self.entries)

    def tensor(self, i: int) -> np.ndarray:
        """The dense tensor of site `i`, with legs (left, right, out, in)."""
        i = range(len(self.entries))[i]
        site, states = self.entries[i], type_at(self.chain, i).dimension
        left, right = map(len, self.bond_charges[i : i + 2])
        dense = np.zeros((left, right, states, states), self.dtype)
        dense[site.left, site.right, site.bra, site.ket] = site.value
        return dense

    def compress(self, tol: float | None = None, *, cutoff: float | None = None) -> "MPO":
        """An MPO with fewer states, in which no state's energy per site differs by more than `tol`.

        It has the same charges and dtype, and is Hermitian. What this step costs is added to `error`. If no
        state can go, or only a few at the price of far more entries, the MPO itself is returned.

        With `cutoff` in place of `tol`, the operator singular values below it are dropped, in the units of H,
        however large `error` then is. That bound is far above what the energy of a ground state changes by.
        """
        from .compression.cutoff import cut
        from .compression.truncation import compress
        from .language.values import parse_cutoff, parse_tolerance

        if (tol is None) == (cutoff is None):
            raise ModelError("Give `tol` or `cutoff` to say what may be dropped, and only one of them.")
        if cutoff is not None:
            return cut(self, parse_cutoff(cutoff))
        return compress(self, parse_tolerance(tol))

    def to_matrix(self) -> "sparse.csr_array":
        """The matrix of a finite cylinder in the occupation basis, with site 0 as the most significant digit.

        A matrix that cannot fit in memory is refused before it is built.
        """
        from .exchange.matrix import to_matrix

        self._require_finite("to_matrix()")
        return to_matrix(self)

    def to_numpy(self) -> list[np.ndarray]:
        """The dense tensors, with legs (left, right, out, in).

        A finite MPO is closed with R and F, so its two outer legs have dimension 1.
        """
        from .exchange.dense import to_numpy

        return to_numpy(self)

    def to_quimb(self) -> Any:
        """A finite cylinder as a quimb `MatrixProductOperator`, whose matrix is `to_matrix()`."""
        from .exchange.dense import to_quimb

        self._require_finite("to_quimb()")
        return to_quimb(self)

    def to_tenpy(self) -> Any:
        """A TeNPy `MPOModel`, finite or infinite, that conserves all of `charges`, with Sz as "2*Sz".

        Its lattice has one ring as the unit cell, and its MPS sites are TeNPy's own, in chain order.
        """
        from .exchange.tenpy import to_tenpy

        return to_tenpy(self)

    def to_openfermion(self) -> Any:
        """The terms of a finite cylinder as a normal-ordered OpenFermion `FermionOperator`.

        Mode `i` is `sites[i]`, which in the mixed basis is a momentum orbital.
        """
        from .exchange.openfermion import to_openfermion

        self._require_finite("to_openfermion()")
        return to_openfermion(self)

    def to_itensor(
        self, path: str | os.PathLike[str], name: str = "H", *, charges: Sequence[str] | None = None
    ) -> None:
        """Write a finite cylinder as an HDF5 file, which ITensorMPS.jl opens with `read(file, name, MPO)`.

        The tensors are block-sparse in the `charges` named here, by default all. Those that follow from the
        others are dropped, and at most four may remain. An earlier file is replaced whole, and atomically.
        """
        from .exchange.itensor.file import to_itensor

        self._require_finite("to_itensor()")
        to_itensor(self, path, name, charges)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write HDF5 (`.h5`, `.hdf5`) or JSON (`.json`). If that fails, an earlier file stays whole."""
        from .files.mpos import save

        save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "MPO":
        """Read and validate a file that `save` wrote. Its content, not its name, tells the format."""
        from .files.mpos import load

        return load(path)

    def _require_finite(self, method: str) -> None:
        if not self.chain.finite:
            raise ModelError(
                f"{method} needs a finite cylinder, and this MPO is infinite. "
                f"Compile with `Cylinder({self.chain.Ly}, rings=..., finite=True)`."
            )

    def __repr__(self) -> str:
        charges = charges_text(self.chain) + f", error≤{self.error:.1e}" * bool(self.error)
        return f"<MPO of {summary(self.chain)}, D≤{max(self.bond_dims)}, {self.dtype}, charges {charges}>"


def with_charges_of(lower: Chain, mpo: MPO) -> MPO:
    """`mpo` with only the charges of the chain `lower`."""
    bonds = tuple(relabelled(charges, mpo.chain, lower) for charges in mpo.bond_charges)
    return replace(mpo, chain=replace(lower, rings=mpo.chain.rings), bond_charges=bonds)


def laid_out(mpo: MPO, chain: Chain) -> MPO:
    """`mpo` with the charges of `chain`, whose cell is a multiple of its own, and repeated to fill that."""
    lower, copies = with_charges_of(chain, mpo), chain.rings // mpo.chain.rings
    bonds = lower.bond_charges[:-1] * copies + lower.bond_charges[-1:]
    return replace(lower, chain=chain, entries=mpo.entries * copies, bond_charges=bonds)


def plus(first: MPO, second: MPO, factor: float) -> MPO:
    """`first` + `factor` · `second` on one chain. The two share only R and F, so it need not be minimal."""
    pairs = list(zip(first.bond_charges, second.bond_charges, strict=True))
    entries = []
    for site in range(len(first.entries)):
        ours, theirs = first.tensor(site), second.tensor(site)
        rows, columns = (np.append(0, np.arange(1, len(b)) + len(a) - 2) for a, b in pairs[site : site + 2])
        tensor = np.zeros((rows[-1] + 1, columns[-1] + 1, *ours.shape[2:]), np.result_type(ours, theirs))
        theirs[0, 0], theirs[:-1, -1] = 0, factor * theirs[:-1, -1]
        tensor[np.ix_(rows, columns)] = theirs
        tensor[: len(ours) - 1, [*range(ours.shape[1] - 1), -1]] += ours[:-1]
        entries.append(Entries.of(tensor))
    bonds = tuple(np.concatenate([a[:-1], b[1:]]) for a, b in pairs)
    return replace(first, entries=tuple(entries), bond_charges=bonds)
