"""DMRG on finite and infinite cylinders."""
