"""What an orbital holds: a fermion, bosons or a spin."""

from typing import NamedTuple


class Kind(NamedTuple):
    """A ladder of states from 0 to `top`, which is n_max for bosons and 2S for a spin."""

    name: str
    top: int

    @property
    def is_spin(self) -> bool:
        """Whether the ladder is that of a spin, and not of particles."""
        return self.name == "LocalSpin"

    @property
    def step(self) -> int:
        """The quanta in one step of the ladder. Those of a spin are 2Sz, so that they are whole."""
        return 2 if self.is_spin else 1


FERMIONS = Kind("Fermion", 1)
#: The identity on a lattice site. It only marks where a number in a bracket was written.
PLACE = Kind("place", 0)


def bosons(n_max: int) -> Kind:
    """Up to `n_max` bosons."""
    return Kind("Boson", n_max)


def spins(twice: int) -> Kind:
    """A spin of the length `twice` / 2."""
    return Kind("LocalSpin", twice)
