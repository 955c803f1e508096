"""Compile fermion Hamiltonians on cylinders to matrix product operators."""
