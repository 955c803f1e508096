"""The bond dimension and sparsity of the Hofstadter MPO against Ly, in each form, beside the lower bound.

The bound is 2 plus the operator Schmidt rank of each cut. It is computed here from the trimmed machine,
without minimising it: the rank is that of the product of the Gram matrices of the two sides.
"""

import numpy as np
from common import folder, parser, publish
from matplotlib.figure import Figure

import mpocompiler as mc
from mpocompiler import models


def sides(tensors: list[np.ndarray]) -> list[np.ndarray]:
    """On each bond of the cell, a matrix whose columns overlap as the operators placed since state 0 do."""
    factor, factors = np.eye(1, len(tensors[0])), []
    for tensor in 2 * tensors:
        factors.append(factor)
        grown = np.tensordot(factor, tensor.transpose(0, 2, 3, 1), 1).reshape(-1, tensor.shape[1]) / np.sqrt(
            2
        )
        grown[:, -1] = 0
        factor = np.linalg.qr(grown, mode="r")
    return factors[len(tensors) :]


def lower_bound(mpo: mc.MPO) -> float:
    tensors = mpo.to_numpy()
    left = sides(tensors)
    right = sides([tensor[::-1, ::-1].swapaxes(0, 1) for tensor in reversed(tensors)])
    ranks = [
        np.linalg.matrix_rank(left[i][:, 1:-1] @ right[-i][:, -2:0:-1].T, tol=1e-9)
        for i in range(len(tensors))
    ]
    return 2 + float(np.mean(ranks))


def size(machine: mc.Machine) -> dict[str, float]:
    dims = np.array(machine.bond_dims)
    return {"D": float(dims.mean()), "filled": machine.nnz / float(dims @ np.roll(dims, 1))}


def main() -> None:
    arguments = parser(__doc__).parse_args()
    H, widths, data = models.hofstadter(), range(4, 7 if arguments.quick else 17, 2), {}
    for Ly in widths:
        real, mixed = (H.machine(mc.Cylinder(Ly), basis=basis).bind().trim() for basis in ("real", "mixed"))
        forms = {
            "real space": real.minimize(),
            "exponentials, trimmed": mixed,
            "cos/sin, trimmed": mixed.to_real(),
            "cos/sin, minimal": mixed.to_real().minimize(),
        }
        for name, machine in forms.items():
            data.setdefault(name, []).append(size(machine))
        data.setdefault("lower bound, mixed", []).append({"D": lower_bound(mixed.to_mpo())})

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    dimension, sparsity = figure.subplots(1, 2)
    for (name, rows), style in zip(data.items(), ("s-", "o-", "x--", "o-", "k:"), strict=True):
        dimension.plot(widths, [row["D"] for row in rows], style, label=name)
        if "filled" in rows[0]:
            sparsity.semilogy(widths, [row["filled"] for row in rows], style)
    dimension.set(xlabel="$L_y$", ylabel="mean bond dimension", xticks=widths, ylim=(0, None))
    sparsity.set(xlabel="$L_y$", ylabel="fraction of entries that are not zero", xticks=widths)
    dimension.legend(frameon=False)
    publish(figure, {"Ly": list(widths), **data}, folder(arguments) / "mpo_size")


if __name__ == "__main__":
    main()
