"""Tests run in one process for each core, so each keeps to one thread unless it asks for more."""

import gc
import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# With every library loaded, a full collection takes longer than most tests.
gc.set_threshold(50_000)
