"""The points of a scan: what each one solves, and the digest under which it is saved."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from ...errors import ModelError
from ...geometry.chain import chosen_basis
from ...geometry.conserving import Conserve, keyword, moduli_in, reusable
from ...geometry.cylinder import Cylinder
from ...geometry.site_type import FERMION
from ...hamiltonian import Hamiltonian
from ...language.algebra import written
from ...language.parameters import Params, parse_params
from ...language.terms import Term
from ...language.values import as_scalar, parse_tolerance
from ...mpo import MPO
from ...phrases import assignments, did_you_mean
from ..mps import digest
from ..request.initial import loaded
from ..request.options import TOL
from ..request.task import Request
from ..run.checkpoint import fingerprint
from ..solve import solve
from ..states.result import Result
from ..states.state import State
from ..tensors.workspace import workspace
from .table import CYLINDER_AXES, SOLVER_AXES

MOST_POINTS = 10_000
_DEFAULTS = dict.fromkeys(
    ("chi", "filling", "K", "parity", "spin", "Sz", "initial", "max_sweeps", "scratch", "bias")
)
_DEFAULTS |= {"tol": TOL, "seed": 0, "threads": 1}


@dataclass(frozen=True, eq=False)
class Point:
    """One solve. `values` are its place in the grid, as they appear in the table."""

    values: dict[str, Any]
    H: Hamiltonian
    cylinder: Cylinder
    params: dict[str, sp.Expr]
    #: The keywords of `H.compile`.
    compiling: dict[str, Any]
    request: Request

    @property
    def _terms(self) -> list[Term]:
        return [*self.H.expr.products, *(series.term for series in self.H.expr.sums)]

    def _compile(self) -> MPO:
        return self.H.compile(self.cylinder, self.params, **self.compiling)

    @cached_property
    def _compiled_here(self) -> MPO | None:
        """The MPO, if H calls a function of the user's own.

        Its name says nothing of its definition, and a worker may lack its file or have read an older one.
        """
        functions = {type(call) for term in self._terms for call in term.coefficient.atoms(sp.Function)}
        if all(str(function.__module__).startswith("sympy.") for function in functions):
            return None
        return self._compile()

    def digest(self) -> str:
        """A name that depends on all that the result depends on, and not on how the values were spelled."""
        if self._compiled_here:
            model = fingerprint(self._compiled_here)
        else:
            terms = [(sp.srepr(term.coefficient), *term[1:]) for term in self._terms]
            model = repr([*terms, *(series.limits for series in self.H.expr.sums)])
        options = _spelled(self.request) | {"initial": _content(self.request.initial)}
        if self.H._site_types != (FERMION,) * len(self.H.orbitals):
            options["sites"] = self.H._kinds, self.H.exclude
        if self.cylinder.edges == "bonds":
            options["brackets"] = sp.srepr(written(self.H.expr))
        if "tol" in self.compiling:
            options["mpo_tol"] = self.compiling["tol"]
        if (conserve := self.compiling.get("conserve")) is not None:
            options["conserve"] = isinstance(conserve, Mapping), sorted(moduli_in(conserve).items())
        parts = (
            model,
            self.H.orbitals,
            sp.srepr(self.params),
            self.cylinder,
            self.compiling["basis"],
            options,
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]

    def job(self, checkpoint: Path | None) -> Callable[[], Result]:
        """What a worker is to call. It keeps the `checkpoint` if it can see its folder."""
        return partial(_solve, self._compiled_here or self._compile, self.request, checkpoint)


def _solve(model: MPO | Callable[[], MPO], request: Request, checkpoint: Path | None) -> Result:
    visible = checkpoint is not None and os.access(checkpoint.parent, os.W_OK)
    with workspace(request.options.threads):
        return solve(request.on(model() if callable(model) else model), checkpoint if visible else None)


def points_of(
    H: Hamiltonian,
    cylinder: Cylinder,
    grid: object,
    params: Params | None,
    basis: str | None,
    conserve: Conserve,
    mpo_tol: float | None,
    options: dict,
) -> list[Point]:
    """The points of `grid`. Whatever can be checked without compiling is checked here."""
    if not isinstance(H, Hamiltonian) or not isinstance(cylinder, Cylinder):
        raise ModelError("A scan compiles each point itself. Call scan(H, Cylinder(Ly=...), grid, ...).")
    basis = chosen_basis(basis, H._types_by_orbital)
    mpo_tol = None if mpo_tol is None else parse_tolerance(mpo_tol, "mpo_tol")
    compiling = {"basis": basis} | keyword(reusable(conserve), mpo_tol)
    for name in options.keys() - _DEFAULTS.keys():
        raise ModelError(
            f"A scan has no option {name!r}.{did_you_mean(name, _DEFAULTS)} Besides its own, it takes "
            f"{', '.join(_DEFAULTS)}; values for the parameters of H go in `params`."
        )
    # A start is read once, and here, since a worker may not see this machine's files.
    options = _DEFAULTS | options | {"initial": loaded(options.get("initial"))}
    if isinstance(options["chi"], Iterable) and not isinstance(options["chi"], str):
        options["chi"] = list(options["chi"])
    fixed, parameters, points = parse_params(H.parameters, params), list(map(str, H.parameters)), []
    for place in _places(grid):
        for name in place.keys() - {*parameters, *CYLINDER_AXES, *SOLVER_AXES}:
            known = [*parameters, *CYLINDER_AXES, *SOLVER_AXES]
            raise ModelError(
                f"The grid cannot vary {name!r}.{did_you_mean(name, known)} Choose from {', '.join(known)}."
            )
        # A parameter of H that is named like an option, K for instance, hides the option.
        own, geometry, solving = (
            {name: value for name, value in place.items() if name in names}
            for names in (parameters, {*CYLINDER_AXES} - {*parameters}, {*SOLVER_AXES} - {*parameters})
        )
        values, shape = H.parameter_values(fixed | own), replace(cylinder, **geometry)
        request = _request(options | solving)
        shown = _spelled(request) | vars(shape) | values
        cells = {name: _cell(shown.get(name)) for name in place}
        points.append(Point(cells, H, shape, values, compiling, request))
    return points


def _places(grid: object) -> list[dict[str, Any]]:
    """All combinations of a dict of lists, with the last name changing fastest, or a list of dicts."""
    if isinstance(grid, Mapping):
        names = list(grid)
        axes = (islice(values, MOST_POINTS + 1) if _is_list(values) else [values] for values in grid.values())
        grid = (dict(zip(names, values, strict=True)) for values in product(*axes))
    places = list(islice(grid, MOST_POINTS + 1)) if isinstance(grid, Iterable) else []
    if len(places) > MOST_POINTS:
        raise ModelError(f"The grid has more than {MOST_POINTS} points. Divide it among several scans.")
    if not places or not all(place and isinstance(place, Mapping) for place in places):
        raise ModelError(
            "The grid has no points. Give a dict of lists, such as {'V': [0, 0.5, 1]}, or a list of dicts."
        )
    return [{str(name): value for name, value in place.items()} for place in places]


def _is_list(values: object) -> bool:
    return np.iterable(values) and not isinstance(values, str | Mapping)


def _request(options: dict[str, Any]) -> Request:
    if options["chi"] is None:
        raise ModelError("A scan needs a bond dimension. Give `chi`, as an option or in the grid.")
    threads: dict[str, Any] = {"threads": 1} if options["threads"] is None else {}
    return Request.checked(**options | threads)


def _spelled(request: Request) -> dict[str, Any]:
    """The options that a result depends on. Saved points are named after them, so order and spelling stay."""
    options, filling = request.options, request.filling and request.filling.exact
    if isinstance(filling, dict):
        filling = {name: as_scalar(value, "filling") for name, value in filling.items()}
    elif filling is not None:
        filling = as_scalar(filling, "filling")
    values = {
        "K": request.K,
        "chi": [*options.schedule, options.chi] if options.schedule else options.chi,
        "filling": filling,
        "initial": request.initial,
        "max_sweeps": options.max_sweeps or None,
        "parity": request.parity,
        "seed": options.seed,
        "spin": None if request.spin is None else request.spin / 2,
        "tol": options.tol,
        "bias": None if request.bias is None else str(request.bias),
        "Sz": None if request.Sz is None else request.Sz / 2,
    }
    return {name: value for name, value in values.items() if value is not None}


def _content(initial: Any) -> object:
    return digest(initial) if isinstance(initial, State) else np.asarray(initial, object).tolist()


def _cell(value: Any) -> int | float | str | None:
    """`value` for the table: a plain number where it is a real one."""
    if isinstance(value, dict):
        return assignments(value, " ")
    if isinstance(value, list):
        return " ".join(map(str, value))
    if not isinstance(value, sp.Expr):
        return value
    number = complex(value)
    return int(value) if value.is_Integer else str(number) if number.imag else number.real
