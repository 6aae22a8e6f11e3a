"""The numbers by which a spectrum is compared with a model's, and the test on their means."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from fpsolve._types import Floats, Mask

_STRETCHES = 4  # of neighbouring levels, whose widths describe the density
_EPOCHS = 3  # of times, whose scales are compared
FEWEST_MOVERS = 30  # samples in which a statistic must be off its usual value, for a normal mean
_FEWEST_CARRIERS = 20  # of the variance of a combination of statistics
_REDUNDANT = 0.01  # the variance of a combination of statistics that the others all but fix

Named = list[tuple[str, Floats]]


def scale_of(z: Floats, centre_share: float) -> Floats:
    """zᵀD⁻¹z, up to a factor. It holds all that a closed form knows of γ."""
    return (z**2).sum(-1) - centre_share * z.sum(-1) ** 2


def raw_statistics(z: Floats, mirror: bool) -> Named:
    """Of ascending spectra (times, samples, n), each (times, samples), by what they probe.

    Roots make them nearly normal, and stay finite where censored levels coincide.
    """
    n, gaps = z.shape[-1], np.diff(z)
    # With a mirror the classes differ most near 0, so the stretches are shortest there.
    cuts = (np.geomspace if mirror else np.linspace)(1, n, _STRETCHES + 1)
    widths = np.diff(z[..., np.unique(cuts.round().astype(int)) - 1])
    found = [("level density", np.sqrt(width)) for width in np.moveaxis(widths, -1, 0)]
    found.append(("levels near z = 0", np.sqrt(np.abs(z).min(-1))))
    if n > 2:
        found.append(("level spacings", spacing_ratios(gaps).mean(-1)))
    if not mirror:
        found.append(("centre of the spectrum", z.mean(-1)))
    return found


def spacing_ratios(gaps: Floats) -> Floats:
    """The smaller of two neighbouring gaps over the larger, which needs no unfolding."""
    smaller, larger = (f(gaps[..., 1:], gaps[..., :-1]) for f in (np.minimum, np.maximum))
    return smaller / np.maximum(larger, 1e-300)


def spreads(z: Floats, mirror: bool) -> Named:
    """Those whose scatter between samples is tested too."""
    found = (
        [("levels near z = 0", np.sqrt(z[..., 0]))]
        if mirror
        else [("centre of the spectrum", z.mean(-1))]
    )
    if z.shape[-1] > 1:
        found.append(("fluctuations of the width", np.sqrt(z[..., -1] - z[..., 0])))
    return found


def varies(values: Floats, least: int = FEWEST_MOVERS) -> Mask:
    """Whether enough samples, along the last axis, are off the value that censoring gives."""
    moved = values != np.median(values, -1, keepdims=True)
    return (moved.mean(-1) > 0.6) | (moved.sum(-1) >= least)


class Summary:
    """Turns each trajectory into one vector, so that its times are never counted as independent.

    Its centres come from the data, and its units from a model's samples.
    """

    def __init__(self, data: Floats, simulated: Floats, mirror: bool) -> None:
        self._mirror = mirror
        self._centres = [np.median(x, 1, keepdims=True) for _, x in spreads(data, mirror)]
        names, values = self._by_time(simulated)
        usable = varies(self._by_time(data)[1]) & varies(values, least=5)
        weights = usable / np.where(usable, values.std(-1), 1)
        rows = [(name, k, weights[k]) for k, name in enumerate(names[:-1])]
        # The scale of each epoch less that of the last.
        epochs = [x for x in np.array_split(np.flatnonzero(usable[-1]), _EPOCHS) if len(x)]
        for epoch in epochs[:-1]:
            contrast = np.zeros(len(data))
            contrast[epoch], contrast[epochs[-1]] = 1 / len(epoch), -1 / len(epochs[-1])
            rows.append(("growth in time", len(names) - 1, contrast * weights[-1]))
        self._rows = [row for row in rows if row[2].any()]
        self.names = [name for name, *_ in self._rows]

    def __call__(self, z: Floats) -> Floats:
        """Of shape (samples, statistics)."""
        values = self._by_time(z)[1]
        return np.array([weights @ values[k] for _, k, weights in self._rows]).T

    def _by_time(self, z: Floats) -> tuple[list[str], Floats]:
        pairs = zip(spreads(z, self._mirror), self._centres, strict=True)
        found = raw_statistics(z, self._mirror)
        found += [(name, np.abs(x - centre)) for (name, x), centre in pairs]
        found.append(("scale", scale_of(z, 0) ** 0.25))
        return [name for name, _ in found], np.array([x for _, x in found])


@dataclass(frozen=True)
class Verdict:
    p_value: float
    misfit: float  # the squared distance of the means in standard deviations, less that of chance
    p_values: dict[str, float]  # of each kind of statistic alone


def compare_means(
    data: Floats, simulated: Floats, slope: Floats, names: list[str], pooled: bool
) -> Verdict:
    """Hotelling's test of two sets of vectors, after the best shift along `slope`, that of γ.

    Unless `pooled`, the data's covariance is its own: its times may be correlated in any way.
    """
    unit = simulated.std(0)
    data, simulated, slope = data / unit, simulated / unit, slope / unit
    sizes, covariances = (
        np.array([len(data), len(simulated)]),
        [_covariance(data), _covariance(simulated)],
    )
    if pooled:  # under the hypothesis the two are alike, and the larger set knows it best
        covariances[0] = covariances[1]
    parts = np.array(covariances) / sizes[:, None, None]
    variances, directions = np.linalg.eigh(covariances[1])
    basis = directions[:, variances > _REDUNDANT]
    # Nor is a mean normal if a few samples carry it. The widest combination always stays.
    kurtosis = stats.kurtosis(simulated @ basis, fisher=False)
    basis = basis[:, np.append(kurtosis[:-1] < max(6, len(data) / _FEWEST_CARRIERS), True)]
    difference, total = data.mean(0) - simulated.mean(0), parts.sum(0)
    along = np.linalg.solve(basis.T @ total @ basis, basis.T @ slope) @ basis.T
    residual = np.eye(len(slope)) - np.outer(slope, along) / (along @ slope)
    # What is left has one dimension fewer.
    basis = basis @ np.linalg.svd((basis.T @ slope)[None])[2][1:].T

    def test(rows: Floats) -> tuple[float, float]:
        """T² and its p, with Krishnamoorthy and Yu's degrees of freedom."""
        if not (k := len(rows)):
            return 0.0, 1.0
        own = rows @ parts @ rows.T
        inverse = np.linalg.inv(own.sum(0))
        t2, shares = rows @ difference @ inverse @ rows @ difference, own @ inverse
        noise = (
            np.trace(shares @ shares, axis1=1, axis2=2) + np.trace(shares, axis1=1, axis2=2) ** 2
        )
        freedom = sizes[1] - 1 if pooled else max(k, (k + k * k) / (noise / (sizes - 1)).sum())
        return t2 - k, float(stats.f.sf(t2 * (freedom - k + 1) / (freedom * k), k, freedom - k + 1))

    def independent(rows: Floats) -> Floats:
        variances, directions = np.linalg.eigh(rows @ covariances[1] @ rows.T)
        return directions[:, variances > _REDUNDANT].T @ rows

    excess, p_value = test(basis.T)
    kinds = np.array(names)
    p_values = {
        name: test(independent(residual[kinds == name]))[1] for name in dict.fromkeys(names)
    }
    return Verdict(p_value, float(excess * (1 / sizes).sum()), p_values)


def _covariance(vectors: Floats) -> Floats:
    return np.atleast_2d(np.cov(vectors.T))
