"""Interacting models in some of their bands, as tables of terms between hybrid Wannier orbitals."""
