"""Bloch bands and Chern numbers of the quadratic part of a Hamiltonian, or of a continuum model."""
