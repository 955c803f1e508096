"""`extrapolate`: one run for each chi of a ladder.

The largest chi comes first, and each other run starts from its neighbour. Going up instead would leave the
cell and the sector to a search at the smallest chi, which often ranks them wrongly.
"""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ...errors import ModelError
from ...files.atomic import PathLike
from ...geometry.chain import kinds_by_orbital
from ...mpo import MPO
from ..inputs import checkpoint_folder, whole_number
from ..request.initial import after_bias
from ..solve import dmrg, idmrg
from ..states.result import Result
from .extrapolation import Extrapolation, extrapolated, require_names
from .fits import FEWEST_POINTS

logger = logging.getLogger("mpocompiler")


def extrapolate(
    mpo: MPO,
    *,
    chi: Iterable[int],
    observables: Mapping[str, Any] | None = None,
    checkpoint: PathLike | None = None,
    on_result: Callable[[Result], None] | None = None,
    **options: Any,
) -> Extrapolation:
    """Solve at each of the bond dimensions `chi`, and extrapolate to infinite chi.

    Args:
        chi: At least three; five that span a factor of four are a good choice. The largest is solved first,
            which settles the cell and the sector. Each other run starts from its neighbour.
        observables: Further quantities to extrapolate, by name, as `Extrapolation.observable` takes them.
        checkpoint: A folder with one file for each chi, from which the same call resumes. A longer ladder
            reuses them too.
        on_result: Called with each `Result` as its run ends.
        options: Those of `idmrg` or `dmrg`, such as `filling`. Only the first run has the `bias`.

    A fit that the data do not support gives None. That is logged, and listed in `problems` or `notes`.
    """
    from ..states.observables import named_observables

    if not isinstance(mpo, MPO):
        raise ModelError(f"`extrapolate` needs an MPO, not a {type(mpo).__name__}. Call H.compile first.")
    ladder, wanted = _ladder(chi), named_observables(observables, kinds_by_orbital(mpo.chain), [mpo.params])
    require_names(wanted)
    solver, folder = dmrg if mpo.chain.finite else idmrg, checkpoint_folder(checkpoint)
    results: dict[int, Result] = {}

    def solve(step: int, name: str, **start: Any) -> Result:
        path = folder and folder / f"{name}-{step}.h5"
        results[step] = solver(mpo, chi=step, checkpoint=path, **options | start)
        if on_result:
            on_result(results[step])
        return results[step]

    first = _begun_in(folder) or ladder[-1]
    if solve(first, "first").options.get("bias"):
        mpo = after_bias(mpo, results[first].state)
    for steps in ([each for each in ladder[::-1] if each < first], [each for each in ladder if each > first]):
        neighbour = results[first]
        for step in steps:
            neighbour = solve(step, "chi", initial=neighbour, bias=None)
    found = extrapolated(mpo, [results[step] for step in ladder], results[first], wanted)
    if found.problems:
        logger.warning(" ".join(found.problems))
    return found


def _begun_in(folder: Path | None) -> int | None:
    """The chi of the run that the others in `folder` have started from."""
    names = (re.fullmatch(r"first-(\d+)\.h5", file.name) for file in (folder.iterdir() if folder else ()))
    return max((int(name[1]) for name in names if name), default=None)


def _ladder(chi: object) -> list[int]:
    given = chi if isinstance(chi, Iterable) and not isinstance(chi, str | Mapping) else [chi]
    ladder = sorted({whole_number(step, "chi", 1) for step in given})
    if len(ladder) < FEWEST_POINTS:
        raise ModelError(
            f"A fit needs at least {FEWEST_POINTS} points, and chi={ladder} has too few. Give a ladder such "
            "as chi=[64, 96, 128, 192, 256]."
        )
    return ladder
