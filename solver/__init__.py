"""DMRG on finite and infinite cylinders, with particle numbers and momentum as conserved charges."""

from .footprint import estimate_memory
from .pumping import Pump, pump
from .result import Result, Sweep
from .scanning.driver import scan
from .scanning.table import Scan
from .solve import dmrg, idmrg
from .state import State

__all__ = ["Pump", "Result", "Scan", "State", "Sweep", "dmrg", "estimate_memory", "idmrg", "pump", "scan"]
