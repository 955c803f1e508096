"""Plots of results. Each function draws on `ax`, or else on a new pyplot figure, and returns the axes."""

from .dispersion import bands
from .runs import convergence, pump, scan
from .states import density, momenta, spectrum

__all__ = ["bands", "convergence", "density", "momenta", "pump", "scan", "spectrum"]
