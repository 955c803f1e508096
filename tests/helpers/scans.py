"""A scan that takes a moment, and what it must give."""

import csv
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest

import mpocompiler as mc
from mpocompiler import models
from mpocompiler.solver import dmrg, scan

H = models.square_tv()
LADDER = mc.Cylinder(2, rings=3, finite=True)
OPTIONS = {"filling": "1/2", "chi": 8, "K": 0}


def here(grid, H=H, cylinder=LADDER, **options):
    """A scan in this process."""
    with ThreadPoolExecutor(1) as executor:
        return scan(H, cylinder, grid, executor=executor, **OPTIONS | options)


@cache
def alone(V, twist=0):
    return dmrg(H.compile(mc.Cylinder(2, rings=3, finite=True, twist=twist), {"V": V}), **OPTIONS)


def energies(values):
    return pytest.approx([alone(V).energy for V in values], abs=1e-10)


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
