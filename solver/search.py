"""Choosing the sector: no update changes a charge, so the starts compete at small bond dimensions."""

from .options import doublings, sweeps_per_step
from .run import Progress, Run
from .state import State

#: The search ends at this bond dimension, where the lowest of the remaining starts wins.
SEARCH_CHI = 128


def search(runs: list[tuple[State, Run]], progress: Progress) -> Run:
    """The run with the lowest energy, among (start, run) pairs. Its log lists all sectors.

    After each doubling of chi, a run drops out if gaining as much again would still leave it behind.
    """
    alive = [run for _, run in runs]
    if len(alive) == 1:
        return alive[0]
    sweeps, final = sweeps_per_step(len(alive[0].cell.operators)), alive[0].options.chi
    steps = [chi for chi in doublings(final) if chi <= SEARCH_CHI]
    for turn, chi in enumerate([*steps, steps[-1]]):
        for run in alive:
            for _ in range(sweeps):
                run.sweep(chi, "search", progress)
        if turn:
            lowest = min(map(_energy, alive))
            alive = [
                run for run in alive if _energy(run) - abs(_energy(run, sweeps) - _energy(run)) <= lowest
            ]
        if len(alive) == 1:
            break

    lowest = min(map(_energy, alive))
    winner = next(run for run in alive if _energy(run) <= lowest + run.tolerance)
    for start, run in sorted(runs, key=lambda pair: (pair[1] is not winner, _energy(pair[1]))):
        if all(sector["charges"] != start.charges for sector in winner.log.sectors):
            last = run.reported(run.log.history[-1])
            winner.log.sectors.append(
                {"charges": start.charges, "energy_per_site": last.energy_per_site, "chi": last.chi}
            )
    return winner


def _energy(run: Run, sweeps_ago: int = 0) -> float:
    return run.log.history[-1 - sweeps_ago].energy_per_site
