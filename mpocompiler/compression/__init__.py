"""Compression of a finite or infinite MPO, after Parker, Cao and Zaletel, arXiv:1909.06341.

The operators of each site are spelt in `letters`. The states are sorted into `tracks`, brought to `canonical`
form and cut in `truncation`, which also bounds the error. `sparsity` then undoes the filling-in that the
singular vectors have caused.
"""
