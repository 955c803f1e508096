"""A saved state, with what its file knows of the model."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import ModelError
from .outputs import kind_of
from .terminal import relay_warnings

if TYPE_CHECKING:
    from ..mpo import MPO
    from ..solver import Result, State


class Subject(NamedTuple):
    """`result` is None if the file holds only a state, or a run that has not ended."""

    state: "State"
    result: "Result | None"

    @classmethod
    def load(cls, path: Path) -> "Subject":
        """The content of a state, result or checkpoint file, or the largest chi of an extrapolation."""
        from ..solver import Extrapolation, Result, State

        if kind_of(path) == "extrapolation":
            result = Extrapolation.load(path).results[-1]
            return cls(result.state, result)
        try:
            result = Result.load(path)
        except ModelError:
            return cls(State.load(path), None)
        return cls(result.state, result)

    @property
    def params(self) -> dict[str, str]:
        return self.result.params if self.result else {}

    def operator(self, text: str) -> Any:
        """The expression that `text` spells, or a tuple of them, at the parameters of the result."""
        from ..geometry.chain import kinds_by_orbital
        from ..language.reading import parse_operator
        from ..solver.states.observables import bound

        found = parse_operator(text, kinds_by_orbital(self.state.chain), self.params)
        if isinstance(found, tuple):
            return tuple(bound(each, self.params) for each in found)
        return bound(found, self.params)

    def mpo(self, model: str, settings: dict[str, str], edges: str | None, rolled: str | None) -> "MPO":
        """A saved MPO, or a model on the state's cylinder with the result's parameters and `settings`."""
        from ..geometry.cylinder import Cylinder
        from ..mpo import MPO
        from .loading import is_saved_mpo, load_model

        if is_saved_mpo(model):
            if settings or edges or rolled:
                raise ModelError(
                    f"{model} is a compiled MPO, whose cylinder and parameters are fixed. "
                    "Leave out --set, --edges and --rolled."
                )
            return MPO.load(model)
        H, chain = load_model(model, rolled), self.state.chain
        if H.orbitals == chain.orbitals and H._site_types != chain.site_types:
            raise ModelError(
                f"{model} differs from the state in the length of a spin, in n_max or in `exclude`. Give the "
                "model as it was solved, as in bose_hubbard:n_max=2."
            )
        known = {name: self.params[name] for name in map(str, H.parameters) if name in self.params}
        rings = chain.rings if chain.finite else None
        cylinder = Cylinder(
            chain.Ly, rings=rings, finite=chain.finite, twist=chain.twist, order=chain.order, edges=edges
        )
        with relay_warnings():
            return H.compile(cylinder, known | settings, basis=chain.basis)
