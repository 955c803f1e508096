"""The plot of a structure factor over the Brillouin zone."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.patches import Polygon
from scipy.spatial import Voronoi

from ..geometry.lattice import Point, parse_vectors
from .style import BELOW, COLOURS, axes_for, state_of

if TYPE_CHECKING:
    from ..language.algebra import Expression
    from ..solver import Result, State

#: Bragg peaks are marked down to this weight, and at most so many.
_FAINTEST, _MOST_PEAKS = 1e-6, 12


def structure_factor(
    state: "State | Result",
    op: "Expression | Sequence[Expression]",
    *,
    vectors: Iterable[Point] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The connected structure factor of `op` over the zone, as one strip for each qy that the ring has.

    On an infinite cylinder, circles with their weights mark the strongest Bragg peaks. A chain gets a curve.
    The axes are the phases per step in x and in y. With the lattice `vectors`, such as `H.vectors`, they are
    Cartesian, and the picture is the first Brillouin zone.
    """
    state = state_of(state)
    zone = None if vectors is None or state.chain.Ly == 1 else _Zone(vectors)
    Ly, qx = state.chain.Ly, np.linspace(-1, 1, 241)
    qy = 2 * np.arange(-(Ly // 2), Ly // 2 + 1) / Ly
    values, label = state.structure_factor(op, np.pi * qx, np.pi * qy), "connected $S(q)$"
    ax, style = axes_for(ax), {"vmin": 0, "vmax": max(values.max(), 1e-12), "rasterized": True}
    ax.set(xlabel=r"$q_x / \pi$", xlim=(-1, 1))
    if Ly == 1:
        ax.plot(qx, values[:, 0], color=COLOURS[0])
        ax.set(ylabel=label, ylim=(0, 1.2 * values.max() if values.max() > 1e-12 else 1))
    else:
        ax.set(ylabel=r"$q_y / \pi$", ylim=(-1, 1))
        if zone:
            mesh = zone.paint(ax, qx[:-1], qy[:Ly], values[:-1, :Ly], style)
        else:
            mesh = ax.pcolormesh(qx, qy, values.T, **style)
            ax.set_yticks(qy, [f"{each:.2g}".replace("-", "−") for each in qy])
        ax.figure.colorbar(mesh, ax=ax, label=label)
    if not zone:
        ax.set_xticks(np.linspace(-1, 1, 5))
    if not state.chain.finite:
        _mark_peaks(ax, state.bragg_peaks(op), zone)
    return ax


class _Zone:
    """The first Brillouin zone of a lattice. Phases and momenta are in units of π."""

    def __init__(self, vectors: Iterable[Point]) -> None:
        steps = np.array(parse_vectors(vectors), float)
        if steps[:, 2].any():  # A tilted plane is laid flat.
            steps = np.linalg.cholesky(steps @ steps.T)
        self.steps = steps[:, :2]
        reach = range(-1 - int(np.linalg.cond(self.steps)), 2 + int(np.linalg.cond(self.steps)))
        self.images = self.momenta(2 * np.array([*product(reach, reach)]))
        cells = Voronoi(self.images)
        corners = cells.vertices[cells.regions[cells.point_region[len(self.images) // 2]]]
        self.corners = corners[np.argsort(np.arctan2(*corners.T))]

    def momenta(self, phases: np.ndarray) -> np.ndarray:
        """The Cartesian momenta of pairs (qx, qy), along the last axis."""
        return phases @ np.linalg.inv(self.steps).T

    def folded(self, phases: np.ndarray) -> np.ndarray:
        """The momenta within the zone."""
        candidates = self.momenta(phases)[:, None] + self.images
        return candidates[range(len(phases)), np.linalg.norm(candidates, axis=2).argmin(axis=1)]

    def paint(
        self, ax: Axes, qx: np.ndarray, qy: np.ndarray, values: np.ndarray, style: dict[str, Any]
    ) -> QuadMesh:
        """Fill the zone with copies of one period of `values`. Each qy is a line, and is widened."""
        copies = int(abs(self.corners @ self.steps.T).max() / 2) + 2
        along, around = (np.add.outer(2 * np.arange(-copies, copies + 1), q).ravel() for q in (qx, qy))
        lines = self.momenta(np.stack(np.meshgrid(along - 1 / len(qx), around, indexing="ij"), axis=-1))
        half = self.steps[1] / (len(qy) * self.steps[1] @ self.steps[1])
        edges = np.stack([lines - half, lines + half], axis=2).reshape(len(along), -1, 2)
        colours = np.tile(values, (2 * copies + 1,) * 2).repeat(2, axis=1)[:-1, :-1]
        colours[:, 1::2] = np.nan  # The cells between two strips have no area.
        mesh = ax.pcolormesh(*np.moveaxis(edges, -1, 0), colours, **style)
        mesh.set_clip_path(ax.add_patch(Polygon(self.corners, fill=False)))
        width, height = 1.05 * abs(self.corners).max(axis=0)
        ax.set(xlim=(-width, width), ylim=(-height, height), aspect="equal")
        return mesh


def _mark_peaks(ax: Axes, peaks: np.recarray, zone: _Zone | None) -> None:
    if not len(peaks := peaks[peaks.weight > _FAINTEST][:_MOST_PEAKS]):
        return
    phases = np.column_stack([peaks.qx, peaks.qy]) / np.pi
    along, around = (zone.folded(phases) if zone else phases).T
    ax.plot(along, around, "o", color=COLOURS[1], mec="white", clip_on=False, zorder=4, label="Bragg peak")
    for qx, qy, weight in zip(along, around, peaks.weight, strict=True):
        # Labels point inwards, so that those on the edge of the zone stay in the picture.
        left, below = qx > 0.9 * ax.get_xlim()[1], qy > 0.9 * ax.get_ylim()[1]
        ax.annotate(
            f"{weight:.2g}",
            (qx, qy),
            (-5 * left, -7 if below else 7),
            textcoords="offset points",
            ha="right" if left else "center",
            va="top" if below else "bottom",
            fontsize="x-small",
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "lw": 0, "alpha": 0.8},
        )
    ax.legend(**BELOW)
