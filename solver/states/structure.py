"""Measuring an operator that is written at (x, y), and so lies on every lattice site."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...errors import ModelError
from ...geometry.chain import is_odd, types_of
from ...language.values import parse_real
from ...mpo import MPO
from ...observable import Field
from ..contractions.correlator import Correlator
from ..contractions.products import closed
from ..environments.operators import READY, OperatorTensor, operator_tensors
from ..mps import MPS
from .measurements import real_if_close

#: A Bragg peak below this weight is rounding, for an operator whose largest coefficient is 1.
FAINTEST_PEAK = 1e-10
#: A qy may miss a momentum of the ring by this much, as one does that is typed with five digits.
MOMENTUM_ROUNDING = 1e-4


def structure_factor(state: MPS, op: object, qx: object, qy: object) -> np.ndarray:
    """See `State.structure_factor`."""
    along, around, Ly = _angles(qx, "qx"), _angles(qy, "qy"), state.chain.Ly
    momenta = np.rint(around * Ly / (2 * np.pi)).astype(int)
    for wrong in around[abs(around - 2 * np.pi * momenta / Ly) > MOMENTUM_ROUNDING]:
        raise ModelError(
            f"A ring of Ly={Ly} has no momentum qy={wrong:.6g}. Give qy in radians, as a multiple of "
            f"2*pi/{Ly}."
        )
    values = np.zeros((along.size, Ly))
    for field in _fields(state, op):
        for k in np.unique(momenta % Ly).tolist() if along.size else ():
            for correlator in _correlators(state, field, k):
                values[:, k] += correlator.transform(along.ravel())[0] / (correlator.rings * Ly)
    return values[:, momenta % Ly].reshape(along.shape + around.shape)[()]


def bragg_peaks(state: MPS, op: object) -> np.recarray:
    """See `State.bragg_peaks`."""
    Ly, fields = state.chain.Ly, _fields(state, op)
    weights: dict[tuple[Fraction, Fraction], float] = defaultdict(float)
    for field in fields:
        for k in range(Ly):
            for correlator in _correlators(state, field, k):
                for wave, weight in _waves(correlator):
                    turns = Fraction(wave / (2 * np.pi)).limit_denominator(1000)
                    weights[turns % 1, Fraction(k, Ly)] += weight / (correlator.rings * Ly**2)
    floor = FAINTEST_PEAK * max(field.size for field in fields) ** 2
    peaks = [
        (*(np.pi * float(1 - (1 - 2 * turns) % 2) for turns in place), weight)
        for place, weight in sorted(weights.items(), key=lambda peak: -peak[1])
        if weight > floor
    ]
    return np.array(peaks, [(name, float) for name in ("qx", "qy", "weight")]).view(np.recarray)


def average(state: MPS, op: object) -> float | complex:
    """See `State.average`."""
    correlators = _correlators(state, Field(op, state.chain), 0)
    means = (sum(each.means().values()) / (each.rings * state.chain.Ly) for each in correlators)
    return real_if_close(sum(means)).item()


def _waves(correlator: Correlator) -> Iterable[tuple[float, float]]:
    """The part of the correlations that is not connected, wave by wave."""
    if not correlator.state.chain.finite:
        # To be summed all round the circle, the series must have met every mode that lasts.
        return correlator.transform(np.linspace(0, 2 * np.pi / correlator.rings, 16, endpoint=False))[1]
    means, waves = correlator.means(), 2 * np.pi * np.arange(correlator.rings) / correlator.rings
    amplitudes = np.exp(-1j * np.outer(waves, list(means))) @ list(means.values())
    return zip(waves, abs(amplitudes) ** 2 / correlator.rings, strict=True)


def _angles(values: object, name: str) -> np.ndarray:
    given = np.asarray(list(values) if isinstance(values, Iterator) else values)
    if given.dtype.kind in "iuf" and np.isfinite(given).all():
        return given.astype(float)
    return np.reshape([float(parse_real(each, name)) for each in given.ravel().tolist()], given.shape)


def _fields(state: MPS, op: object) -> list[Field]:
    components = op if isinstance(op, list | tuple) and op else [op]
    return [Field(component, state.chain) for component in components]


def _correlators(state: MPS, field: Field, k: int) -> Iterator[Correlator]:
    """One for each charge that the wave of momentum `k` can add. Different charges do not interfere."""
    chain = state.chain
    if not chain.finite:
        state = state.repeated(field.rings // chain.rings)
    for charge, mpos in field.waves(k).items():
        dtype = np.result_type(state.dtype, *{mpo.dtype for mpo in mpos.values()})
        odd = bool(is_odd(chain, np.array([charge]))[0])
        parts = {start: _part(mpo, dtype, odd) for start, mpo in mpos.items()}
        tensors = [tensor.astype(dtype) for tensor in state.tensors]
        yield Correlator(replace(state, tensors=tensors), parts, field.span, np.array(charge), odd)


def _part(mpo: MPO, dtype: np.dtype, odd: bool) -> list[OperatorTensor]:
    """Before the first operator of an `odd` product, the channel R carries its Jordan-Wigner string."""
    operators = operator_tensors(mpo, dtype)
    for operator, site in zip(operators, types_of(mpo.chain), strict=True) if odd else ():
        waiting = operator.entries[:, 1] == READY
        operator.values[waiting] *= site.string[operator.entries[waiting, 2]]
    return closed(operators)
