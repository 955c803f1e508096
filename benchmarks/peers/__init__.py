"""Other libraries' side of the benchmarks. Nothing here imports mpocompiler."""
