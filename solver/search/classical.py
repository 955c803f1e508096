"""Product states of low energy on any sites, from the diagonal of the MPO."""

import numpy as np

from ...geometry.chain import reduced, state_charges
from ...mpo import MPO

#: The classical energy of a pattern, and the state of each site in it.
Pattern = tuple[float, tuple[int, ...]]


def cheapest(
    mpo: MPO, line: np.ndarray, metric: np.ndarray, price: float, most: int | None
) -> dict[tuple[int, ...], Pattern]:
    """A pattern for each total of the charges that lies near the end of `line`.

    From site to site, each total keeps only its cheapest path. `line` has the charges that are wanted after
    each site, and `metric` turns a difference into steps. A path pays `price` for each squared step by which
    it strays, and only the `most` nearest go on.
    """
    rows, totals = np.eye(1, mpo.bond_dims[0]), np.zeros((1, len(mpo.charges)), np.int64)
    paths, fines = np.zeros((1, 0), int), np.zeros(1)
    for site, shifts in enumerate(state_charges(mpo.chain)):
        parents, states = np.divmod(np.arange(len(rows) * len(shifts)), len(shifts))
        rows = np.concatenate(np.tensordot(rows, mpo.tensor(site).diagonal(0, 2, 3), 1).swapaxes(1, 2))
        totals = reduced(totals[parents] + shifts[states], mpo.chain.moduli)
        strays = (((totals - line[site]) @ metric) ** 2).sum(axis=1)
        fines = fines[parents] + price * strays
        order = np.argsort(rows[:, -1].real + fines, kind="stable")
        kept = order[np.unique(totals[order], axis=0, return_index=True)[1]]
        kept = kept[np.argsort(strays[kept], kind="stable")[:most]]
        rows, totals, fines = rows[kept], totals[kept], fines[kept]
        paths = np.column_stack([paths[parents[kept]], states[kept]])
    ends = zip(totals.tolist(), rows[:, -1].real.tolist(), paths.tolist(), strict=True)
    return {tuple(total): (energy, tuple(path)) for total, energy, path in ends}
