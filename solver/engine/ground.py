"""The local solvers of a ground state: a step downhill, and the exact solution of a small system."""

import numpy as np

from ..krylov import certainly_lowest
from .davidson import Accuracy, lowest
from .penalties import identities
from .sweeps import Problem, Solution
from .truncation import sample_counts

#: The neighbours of a site are about to change, so a rough solution will do. The last site of a pass gives
#: the energy, and on an infinite cylinder meets a new environment.
QUICK = Accuracy(steps=4, factor=0.3, floor=1e-10)
THOROUGH = Accuracy(steps=12, factor=0.03, floor=1e-10)
#: What is left of a broken constraint costs much, and on an infinite cylinder stays in the environment.
STIFF_QUICK = Accuracy(steps=24, factor=0.03, floor=1e-10, stiff=True)
STIFF_THOROUGH = Accuracy(steps=60, factor=1e-4, floor=1e-10, stiff=True)
#: From this many states on, the corrections of a quick update are multiplied in single precision. The
#: residual is not, so the rounding shrinks with it and leaves the fixed point alone.
ROUNDED_CHI = 600


def descend(problem: Problem, rng: np.random.Generator, noise: float) -> Solution:
    """A lower energy, from the start plus `noise`, and samples of the states that H leads to."""
    hamiltonian, vector = problem.hamiltonian, problem.vector
    if noise:
        vector += noise / len(vector) ** 0.5 * rng.standard_normal(len(vector))
        vector /= np.linalg.norm(vector)
    if problem.wanted:
        counts = sample_counts(hamiltonian.layout, problem.wanted)
        image, candidates = hamiltonian.explore(vector, counts, rng)
    else:
        image, candidates = hamiltonian(vector), None
    quick, thorough = (STIFF_QUICK, STIFF_THOROUGH) if problem.stiffness > 1 else (QUICK, THOROUGH)
    accuracy = thorough if problem.site == len(problem.tensors) - 1 or noise else quick
    is_rounded = accuracy is QUICK and hamiltonian.ahead.left.states >= ROUNDED_CHI
    correcting = hamiltonian.in_single_precision() if is_rounded else hamiltonian
    energy, vector = lowest(correcting, hamiltonian.diagonal(), vector, image, accuracy)
    return Solution(energy, vector, candidates, correcting.matvecs)


def complete(problem: Problem, rng: np.random.Generator) -> Solution:
    """Let the bonds take in every state from both ends, and on the way back solve the middle exactly."""
    hamiltonian, vector, sites, solved = problem.hamiltonian, problem.vector, len(problem.tensors), False
    if problem.facing_left and problem.site == (sites - 1) // 2:
        start = rng.standard_normal(len(vector)).astype(vector.dtype)
        energy, vector, solved = certainly_lowest(hamiltonian, start)
    else:
        energy = float(np.vdot(vector, hamiltonian(vector)).real)
    nearer_half = 2 * (problem.site + 1) <= sites - problem.facing_left
    candidates = identities(hamiltonian.layout, vector.dtype) if nearer_half else None
    return Solution(energy, vector, candidates, hamiltonian.matvecs, solved)
