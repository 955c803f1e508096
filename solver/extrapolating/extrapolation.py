"""What `extrapolate` returns, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import ModelError
from ...files.atomic import PathLike
from ...files.hdf5 import read_hdf5, restore_json, store_json, write_hdf5
from ...geometry.chain import kinds_by_orbital, summary
from ...mpo import MPO
from ...phrases import aligned
from ..engine.cell import Cell
from ..states.result import Result, restore_result, store_result
from . import entanglement, fits
from .fits import Fit

if TYPE_CHECKING:
    from ..states.observables import Observable

#: The format version of extrapolation files.
VERSION = 2
#: The fits that are not those of a user's observables.
_OWN = ("energy_per_site", "correlation_length", "central_charge")


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation:
    """The `results` of a ladder of chi, in rising order, and what they give at infinite chi.

    `fits` holds a `Fit` for "energy_per_site", on an infinite cylinder for "correlation_length" and
    "central_charge", and for each observable. A value that the data do not support is None. `gapped` says
    that the entropy has saturated, and is None on a finite cylinder or where that is in doubt. `problems`
    says why the energy cannot be trusted, and `notes` what else there is to know.
    """

    results: list[Result]
    fits: dict[str, Fit]
    gapped: bool | None
    problems: list[str]
    notes: list[str]

    @property
    def chi(self) -> list[int]:
        """The bond dimension of each result."""
        return [result.options["chi"] for result in self.results]

    @property
    def variances(self) -> np.ndarray:
        """The variance of H per site in each result, against which the energy is extrapolated."""
        return self.fits["energy_per_site"].x

    @property
    def converged(self) -> bool:
        """Whether every run has converged, and the energy could be extrapolated."""
        return not self.problems

    @property
    def energy_per_site(self) -> float | None:
        """The energy per lattice site at infinite chi."""
        return self.fits["energy_per_site"].value

    @property
    def error(self) -> float | None:
        """The error of `energy_per_site`. It cannot cover a lower state in another sector or valley."""
        return self.fits["energy_per_site"].error

    @property
    def energy(self) -> float | None:
        """Like `Result.energy`, for the finite cylinder or the cell."""
        chain = self.results[-1].state.chain
        return self.energy_per_site and self.energy_per_site * chain.rings * chain.Ly

    @property
    def correlation_length(self) -> float | None:
        """In rings, at infinite chi. It is infinite if the slowest decay extrapolates to none."""
        return self._fit("correlation_length").value

    @property
    def central_charge(self) -> float | None:
        """c in S = (c/6) ln ξ. It is 0 if the state is `gapped`."""
        return self._fit("central_charge").value

    @property
    def central_charge_error(self) -> float | None:
        """The error of `central_charge`."""
        return self._fit("central_charge").error

    def _fit(self, name: str) -> Fit:
        return self.fits.get(name) or Fit(np.zeros(0), np.zeros(0))

    def observable(self, op: Any) -> Fit:
        """Extrapolate a Hermitian operator, its text, or a function from a `Result` to a real number.

        An operator may contain parameters of H, and is averaged over the sites if it is written at (x, y).
        """
        from ..states.observables import Observable

        last = self.results[-1]
        checked = Observable.checked(op, kinds_by_orbital(last.state.chain), [last.params])
        return _observed(checked, self.results, self.fits["energy_per_site"])

    def to_dict(self) -> dict[str, Any]:
        """Everything but the states, as JSON values."""
        plain = (*_OWN, "error", "energy", "central_charge_error", "chi", "gapped", "converged", "problems")
        return {name: getattr(self, name) for name in (*plain, "notes")} | {
            "fits": {name: fits.as_json(fit) for name, fit in self.fits.items()},
            "results": [result.to_dict() for result in self.results],
        }

    def save(self, path: PathLike) -> None:
        """Write the fits and all results to an HDF5 file, atomically."""
        with write_hdf5(path, "extrapolation", VERSION) as file:
            store_json(file, "extrapolation", self.to_dict() | {"results": len(self.results)})
            for number, result in enumerate(self.results):
                store_result(file.create_group(f"results/{number}"), result)

    @staticmethod
    def load(path: PathLike) -> "Extrapolation":
        """Read what `save` wrote."""
        with read_hdf5(path, "extrapolation", VERSION) as file:
            content = restore_json(file, "extrapolation")
            return Extrapolation(
                [restore_result(file[f"results/{number}"]) for number in range(content["results"])],
                {name: fits.from_json(each) for name, each in content["fits"].items()},
                *(content[name] for name in ("gapped", "problems", "notes")),
            )

    def __repr__(self) -> str:
        chain, fitted = self.results[-1].state.chain, self.fits.get("central_charge")
        entropies = fitted.y if fitted else [result.state.entropy("middle") for result in self.results]
        runs = [
            ("chi", "energy per site", "variance", "entropy" if chain.finite else "mean entropy", "converged")
        ] + [
            (
                str(chi),
                f"{result.energy_per_site:.10f}",
                f"{variance:.3e}",
                f"{entropy:.5f}",
                "yes" if result.converged else "NO",
            )
            for chi, result, variance, entropy in zip(
                self.chi, self.results, self.variances, entropies, strict=True
            )
        ]
        values = [
            (name.replace("_", " ") if name in _OWN else name, str(fit)) for name, fit in self.fits.items()
        ]
        if chain.finite and self.energy is not None and self.error is not None:
            values.insert(1, ("energy", fits.with_error(self.energy, self.error * chain.rings * chain.Ly)))
        verdict = ", gapped" * bool(self.gapped) + ", NOT converged" * (not self.converged)
        head = f"<Extrapolation on {summary(chain)}{verdict}>"
        return "\n".join([head, aligned(runs), "", aligned(values), *self.problems, *self.notes])


def require_names(observables: Mapping[str, "Observable"]) -> None:
    """Raise `ModelError` unless these observables can be extrapolated under their names."""
    for name, observable in observables.items():
        if name in _OWN:
            raise ModelError(f"An extrapolation has its own {name!r}. Give the observable another name.")
        _require_real(observable)


def extrapolated(
    mpo: MPO, results: list[Result], first: Result, observables: Mapping[str, "Observable"]
) -> Extrapolation:
    """Measure and fit the `results` of `mpo`, which have all started from the `first`."""
    chis, states = [result.options["chi"] for result in results], [result.state for result in results]
    energies, variances = np.array([result.energy_per_site for result in results]), np.full(len(chis), np.nan)
    try:
        for number in reversed(range(len(chis))):  # The largest first, which shows at once if it cannot fit.
            variances[number] = states[number].variance(mpo)
        energy = fits.energy(variances, energies, Cell.of(mpo, mpo.dtype).unit)
    except ModelError as error:
        energy = Fit(variances, energies, refusal=str(error))
    found, gapped, notes = {"energy_per_site": energy}, None, list(first.notes)
    if mpo.error:
        notes.append(f"The MPO itself errs by about {mpo.error:.1e} per site, which the error leaves out.")
    if not mpo.chain.finite:
        found["correlation_length"], found["central_charge"], gapped = entanglement.scaling(chis, states)
        notes += [entanglement.ON_A_GAP] * bool(gapped)
    for name, observable in observables.items():
        try:
            found[name] = _observed(observable, results, energy)
        except Exception as error:  # The runs may have taken days, and are not to be lost over this.
            found[name] = Fit(np.zeros(0), np.zeros(0), refusal=str(error))
    problems = [
        f"The run at chi={chi} has not converged. {' '.join(result.problems)}"
        for chi, result in zip(chis, results, strict=True)
        if not result.converged
    ]
    for name, fit in found.items():
        if fit.refusal:
            subject = name.replace("_", " ") if name in _OWN else f"observable {name}"
            (problems if fit is energy else notes).append(f"The {subject} is not extrapolated. {fit.refusal}")
    return Extrapolation(results, found, gapped, problems, notes)


def _require_real(observable: "Observable") -> None:
    if not observable.is_real:
        raise ModelError(
            f"{observable.what!r:.60} is not Hermitian, so its value may be complex. Extrapolate "
            "(op + op.dag) / 2, which is its real part."
        )


def _observed(observable: "Observable", results: list[Result], energy: Fit) -> Fit:
    _require_real(observable)
    return fits.observable(energy, np.array([observable.of(each, each.params).real for each in results]))
