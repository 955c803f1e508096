"""Formulas for people to read: H in mixed space, a machine's matrices and the coefficients of its strings."""
