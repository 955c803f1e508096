"""The compiled inner loops. They know nothing of physics.

A list of row-major matrices is one flat `data` array and a table `shape`, whose column j holds the
(start, rows, columns) of matrix j. A kernel that takes `sectors` works on those matrices only, so that
threads can share a job.
"""

# numba joins tuples with +, but cannot unpack one into another.
# ruff: noqa: RUF005

import numpy as np
from numpy import ndarray as Array

from .native import compiled, fortran, helper
from .simd import VECTOR_BYTES, add_multiple, prefetch

PLAIN, TRANSPOSE, ADJOINT = ord("N"), ord("T"), ord("C")
#: How many blocks ahead the mix asks for its input.
_AHEAD = 4
#: A matrix from its first element on, the step between its rows, and what to do to it.
Operand = tuple[Array, int, int]
_VECTORS, _LOWER = ord("V"), ord("L")


@compiled
def stack(
    outer: Array, shifts: Array, moduli: Array, inner: Array, dims: Array
) -> tuple[Array, Array, Array]:
    """Line up, for each charge in `outer`, the sectors of `inner` that each shift leads to.

    Returns `index[j, s]`, the row of `inner` equal to `outer[j] + shifts[s]` or else -1; `offset[j, s]`,
    the sum of `dims` over the earlier shifts; and `width[j]`, the sum over all of them.
    Charges with a modulus must come reduced.
    """
    mask = 15
    while mask < 4 * len(inner):
        mask = 2 * mask + 1
    table = np.empty(mask + 1, np.int64)
    for slot in range(mask + 1):
        table[slot] = -1
    for i in range(len(inner)):
        slot = 0
        for q in range(len(moduli)):
            slot = 73 * slot + inner[i, q]
        while table[slot & mask] >= 0:
            slot += 1
        table[slot & mask] = i

    index = np.empty((len(outer), len(shifts)), np.int64)
    offset = np.empty((len(outer), len(shifts)), np.int64)
    width = np.empty(len(outer), np.int64)
    wanted = np.empty(len(moduli), np.int64)
    for j in range(len(outer)):
        total = 0
        for s in range(len(shifts)):
            slot = 0
            for q in range(len(moduli)):
                charge = outer[j, q] + shifts[s, q]
                wanted[q] = charge - moduli[q] if charge >= moduli[q] else charge
                slot = 73 * slot + wanted[q]
            while True:
                i = table[slot & mask]
                q = 0
                while i >= 0 and q < len(moduli) and inner[i, q] == wanted[q]:
                    q += 1
                if i < 0 or q == len(moduli):
                    break
                slot += 1
            index[j, s], offset[j, s] = i, total
            if i >= 0:
                total += dims[i]
        width[j] = total
    return index, offset, width


@helper
def _prefetch_row(data: Array, start: int, length: int) -> None:
    """Ask for the first cache lines of a row. The processor sees by itself that a long one goes on."""
    line = VECTOR_BYTES // data.itemsize
    for position in range(start, start + min(length, 4 * line) + line - 1, line):
        prefetch(data, position)


@compiled
def mirror(
    sectors: Array,
    data: Array,
    shape: Array,
    offset: Array,
    out: Array,
    out_shape: Array,
    out_index: Array,
    out_offset: Array,
) -> None:
    """out[r, s, l] = data[l, s, r], for tensors kept as one matrix per sector of their first leg."""
    for j in sectors:
        for s in range(out_index.shape[1]):
            i = out_index[j, s]
            if i < 0:
                continue
            step = np.uint64(shape[2, i])
            soon = out_index[j, s + 2] if s + 2 < out_index.shape[1] else -1
            if soon >= 0:
                for row in range(shape[1, soon]):
                    _prefetch_row(
                        data, shape[0, soon] + offset[soon, s + 2] + row * shape[2, soon], out_shape[1, j]
                    )
            for row in range(out_shape[1, j]):
                source = np.uint64(shape[0, i] + offset[i, s] + row)
                target = np.uint64(out_shape[0, j] + row * out_shape[2, j] + out_offset[j, s])
                for column in range(np.uint64(shape[1, i])):
                    out[target + column] = data[source + column * step]


@helper
def _gemm(
    gemm: int,
    sizes: tuple[int, int, int],
    a: Operand,
    b: Operand,
    out: Array,
    step: int,
    keep: bool | np.bool_,
) -> None:
    """out = op(a) op(b), added to what it held if `keep`. `sizes` are the rows, inner length and columns."""
    rows, inner, columns = sizes
    if rows and columns:
        # Fortran sees every matrix transposed, so the factors swap.
        head = (np.uint8(b[2]), np.uint8(a[2]), columns, rows, inner, out.dtype.type(1))
        factors = (b[0], max(b[1], 1 if inner else columns), a[0], max(a[1], 1 if inner else rows))
        fortran(gemm, head + factors + (out.dtype.type(keep), out, step))


@compiled
def multiply(
    sectors: Array,
    gemm: int,
    a: Array,
    a_shape: Array,
    a_op: int,
    b: Array,
    b_shape: Array,
    b_op: int,
    out: Array,
    out_shape: Array,
) -> None:
    """out = op(a) op(b), or its top left corner if `out` is smaller. An empty factor gives zero."""
    for j in sectors:
        inner = min(a_shape[2 if a_op == PLAIN else 1, j], b_shape[1 if b_op == PLAIN else 2, j])
        first, second = (a[a_shape[0, j] :], a_shape[2, j], a_op), (b[b_shape[0, j] :], b_shape[2, j], b_op)
        sizes = out_shape[1, j], inner, out_shape[2, j]
        _gemm(gemm, sizes, first, second, out[out_shape[0, j] :], sizes[2], np.bool_(False))


@helper
def _mix(j: int, start: int, width: int, mixing: tuple, out: Array) -> None:
    """`width` columns, from `start` on, of

        M[(bra, l), (b, r)] = Σ W[a, b, bra, ket] data[(a, l), (ket, r)].

    In `mixing`, `entries` lists the indices (a, b, bra, ket) of `values`. `source` holds the matrix of
    `data` for each (l, a), then the row of each `a` and the column of each `ket` in that matrix. `rows` and
    `columns` are the (index, offset, width, dims) of the two stacks of M, of which `j` picks a sector.
    """
    entries, values, data, shape, (matrix_of, row_of, column_of), rows, columns = mixing
    row_index, row_offset, height, row_dims = rows
    column_index, column_offset, _, column_dims = columns
    copies, count = np.empty((len(values), 6), np.int64), 0
    for e in range(len(values)):
        a, b, bra, ket = entries[e, 0], entries[e, 1], entries[e, 2], entries[e, 3]
        left, right, column = row_index[j, bra], column_index[j, b], column_offset[j, b] - start
        m = matrix_of[left, a] if left >= 0 and right >= 0 and 0 <= column < width else -1
        if m >= 0:
            copies[count, 0] = shape[0, m] + row_of[m, a] * shape[2, m] + column_of[m, ket]
            copies[count, 1] = row_offset[j, bra] * width + column
            copies[count, 2], copies[count, 3] = row_dims[left], column_dims[right]
            copies[count, 4], copies[count, 5] = shape[2, m], e
            count += 1

    for i in range(np.uint64(height[j] * width)):
        out[i] = 0
    for i in range(count):
        # The blocks lie all over `data`, and waiting for each would take most of the time.
        soon = min(i + _AHEAD, count - 1)
        for row in range(copies[soon, 2]):
            _prefetch_row(data, copies[soon, 0] + row * copies[soon, 4], copies[soon, 3])
        origin, target, length, step = copies[i, 0], copies[i, 1], copies[i, 3], copies[i, 4]
        value = values[copies[i, 5]]
        for row in range(copies[i, 2]):
            add_multiple(out, target + row * width, data, origin + row * step, length, value)


@compiled
def mix_multiply(
    sectors: Array,
    scratch: Array,
    gemm: int,
    mixing: tuple,
    op: int,
    products: tuple[tuple[Array, Array, Array, Array], ...],
    chunk: int,
) -> None:
    """out = factor op(M) for two `products`, each (factor, shape, out, shape), with M as in `_mix`.

    M is made in chunks of whole channels and about `chunk` numbers, each used while it is in the cache.
    """
    heights, offset, widths = mixing[5][2], mixing[6][1], mixing[6][2]
    for j in sectors:
        height, start = heights[j], 0
        for channel in range(1, offset.shape[1] + 1 if products[0][3][1, j] or products[1][3][1, j] else 0):
            last = channel == offset.shape[1]
            width = (widths[j] if last else offset[j, channel]) - start
            if not last and height * width < chunk:
                continue
            _mix(j, start, width, mixing, scratch)
            for factor, shape, out, out_shape in products:
                rows, step, plain = out_shape[1, j], out_shape[2, j], op == PLAIN
                sizes = (rows, height, width) if plain else (rows, width, height)
                first = factor[shape[0, j] + (0 if plain else start) :], shape[2, j], np.int64(PLAIN)
                target = out[out_shape[0, j] + (start if plain else 0) :]
                _gemm(gemm, sizes, first, (scratch, width, op), target, step, start > 0 and not plain)
            start += width


@compiled
def eigh(
    sectors: Array, syevd: int, data: Array, shape: Array, values: Array, first: Array, failed: Array
) -> None:
    """Replace each Hermitian matrix V w V† by V†, and put w, ascending, at `values[first[j]:]`."""
    upper = (np.uint8(_VECTORS), np.uint8(_LOWER))
    for j in sectors:
        n = shape[1, j]
        if n == 0:
            continue
        size = 2 * n * n + 70 * n + 1
        work, integers = np.empty(size, data.dtype), np.empty(5 * n + 3, np.int32)
        common = upper + (n, data[shape[0, j] :], n, values[first[j] :], work, size)
        status = (integers, 5 * n + 3, failed[j:])
        if data.itemsize == values.itemsize:
            fortran(syevd, common + status)
        else:
            fortran(syevd, common + (np.empty(size, np.float64), size) + status)


@compiled
def orthonormalize(sectors: Array, geqrf: int, orgqr: int, data: Array, shape: Array) -> None:
    """Make the rows of each wide matrix orthonormal, top down, by Householder reflections."""
    status = np.empty(1, np.int32)
    for j in sectors:
        start, rows, columns = shape[0, j], shape[1, j], shape[2, j]
        if rows:
            tau, work = np.empty(rows, data.dtype), np.empty(64 * rows, data.dtype)
            rest = (data[start:], columns, tau, work, 64 * rows, status)
            fortran(geqrf, (columns, rows) + rest)
            fortran(orgqr, (columns, rows, rows) + rest)


@compiled
def diagonal(
    left: Array,
    right: Array,
    right_first: Array,
    shape: Array,
    stack: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """out[r, (s, l)] = Σ left[s, l, c] right[r, c], where `left` and `right` list all sectors in turn."""
    index, offset, width, dims = stack
    left_first = np.empty(len(dims) + 1, np.int64)
    left_first[0] = 0
    for i in range(len(dims)):
        left_first[i + 1] = left_first[i] + dims[i]
    for j in range(len(width)):
        for s in range(index.shape[1]):
            i = index[j, s]
            for row in range(shape[1, j] if i >= 0 else 0):
                for column in range(dims[i]):
                    total = 0.0
                    for c in range(right.shape[1]):
                        total += left[s, left_first[i] + column, c] * right[right_first[j] + row, c]
                    out[shape[0, j] + row * width[j] + offset[j, s] + column] = total
