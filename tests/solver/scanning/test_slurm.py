"""The manual's recipe for Slurm outlasts the time limit of its jobs. All of it runs on loopback."""

import os
import re
import subprocess
import sys
import time

import pytest
from places import HELPERS, ROOT

import mpocompiler as mc

#: What makes the recipe small, and keeps it on this machine.
CHANGES = {
    "cores=16": "cores=2",
    "processes=16": "processes=2",
    '"64GB"': '"4GB", scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}',
    "%4": "%1",
    "(0, 8, 64)": "(0, 0.5, 3)",
    "Ly=8": "Ly=4",
    '"1/9", chi=800': '"1/3", chi=32',
}


@pytest.mark.slow
def test_the_recipe_survives_a_time_limit(tmp_path):
    pytest.importorskip("dask_jobqueue")
    [recipe] = re.findall(
        "```python no-run\n(.*?)```", (ROOT / "docs/scans.md").read_text("utf-8"), re.DOTALL
    )
    for old, new in CHANGES.items():
        assert recipe.count(old) == 1
        recipe = recipe.replace(old, new)
    for name in ("sbatch", "scancel"):
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{HELPERS}/slurm.py" {name} "$@"\n')
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    try:
        subprocess.run([sys.executable, "-c", recipe], cwd=tmp_path, env=environment, timeout=600, check=True)
        assert (tmp_path / "cancelled").exists()
    finally:
        (tmp_path / "cancelled").touch()
        time.sleep(1)

    assert (tmp_path / "slurm.log").read_text().splitlines()[:3] == [
        "100 started",
        "100 timeout",
        "101 started",
    ]
    table = mc.solver.Scan.load(tmp_path / "V.csv")
    assert table["status"].tolist() == ["solved"] * 3
    for V, energy in zip(table["V"], table["energy_per_site"], strict=True):
        alone = mc.solver.idmrg(
            mc.models.hofstadter().compile(mc.Cylinder(4), {"V": V}), filling="1/3", chi=32
        )
        assert energy == pytest.approx(alone.energy_per_site, abs=1e-10)
