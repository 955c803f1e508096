"""The default call on problems that a seed draws: against exact levels, and every cell up to 8 rings."""

import argparse
import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from mpocompiler import ModelError
from mpocompiler.solver import Result, dmrg, idmrg
from mpocompiler.solver.request.task import Request

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from generated import exact_levels, finite_problem, infinite_problem

#: The energy per site within which a result counts as the best.
CLOSE = 2e-3
#: A level is wrong if it is off by more than this many times its `chi_error`, and by more than rounding.
WORST_CASE, ROUNDING = 5, 1e-6


def three_levels(seed: int) -> list[tuple[str, str]]:
    """The kind of problem and the verdict, for each level. Above one that is flagged, none counts."""
    logging.disable(logging.WARNING)
    problem, found, verdicts = finite_problem(seed), list[Result](), []
    mpo = problem.compile()
    for exact in exact_levels(problem, 3):
        try:
            found.append(dmrg(mpo, filling=problem.filling, chi=problem.chi, threads=1, orthogonal_to=found))
        except ModelError as error:
            print(f"Seed {seed}, level {len(found)}: {error}")
            return [*verdicts, (problem.kind, "refused")]
        excess = (found[-1].energy - exact) / (problem.Ly * problem.rings)
        # A level may lie too low by the errors of those that it is orthogonal to.
        errors = [each.chi_error or 0 for each in found]
        is_right = -WORST_CASE * sum(errors) - ROUNDING < excess < WORST_CASE * errors[-1] + ROUNDING
        is_flagged = not all(each.converged for each in found)
        verdicts.append((problem.kind, ("right" if is_right else "wrong") + ", flagged" * is_flagged))
        if not (is_right or is_flagged):
            print(f"Seed {seed}, level {len(found) - 1}: off by {excess:.1e}, chi_error {errors[-1]:.1e}")
    return verdicts


def above_the_best_cell(seed: int) -> tuple[float, bool]:
    """By how much per site the default call ends above the best fixed cell, and whether it has converged."""
    logging.disable(logging.WARNING)
    problem = infinite_problem(seed)
    options = {"filling": problem.filling, "chi": problem.chi, "threads": 1, "tol": 1e-6, "max_sweeps": 60}
    result, step = idmrg(problem.compile(), **options), Request.checked(**options).on(problem.compile()).rings
    fixed = {
        rings: idmrg(problem.compile(rings), **options).energy_per_site for rings in range(step, 9, step)
    }
    if (above := result.energy_per_site - min(fixed.values())) > CLOSE:
        print(f"Seed {seed}: {above:.1e} above, in {result.rings} rings. Converged: {result.converged}")
    return above, result.converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--first", type=int, default=2000, help="finite problems were tuned on seeds below 2000"
    )
    parser.add_argument("--first-infinite", type=int, default=1000, help="and infinite ones below 1000")
    parser.add_argument("--finite", type=int, default=200)
    parser.add_argument("--infinite", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    asked = parser.parse_args()
    with ProcessPoolExecutor(asked.workers) as pool:
        levels = pool.map(three_levels, range(asked.first, asked.first + asked.finite))
        for (kind, verdict), count in sorted(Counter(each for three in levels for each in three).items()):
            print(f"{kind:<10} {verdict:<15} {count} levels", flush=True)
        seeds = range(asked.first_infinite, asked.first_infinite + asked.infinite)
        if cells := list(pool.map(above_the_best_cell, seeds)):
            above, converged = np.transpose(cells)
            print(f"{(above <= CLOSE).sum()} of {len(above)} end within {CLOSE} of the best cell.")
            print(f"{converged.sum():.0f} have converged. The worst is {above.max():.1e} above.")


if __name__ == "__main__":
    main()
