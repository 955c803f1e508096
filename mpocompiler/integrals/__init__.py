"""Hamiltonians that are given as numbers: tables of one- and two-body terms, and Landau levels."""
