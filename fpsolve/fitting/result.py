"""What `fit` returns."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from fpsolve._text import as_html, html_table, readable, text_table, with_error
from fpsolve._types import Floats
from fpsolve.model import Model
from fpsolve.results import Ensemble

REJECTED = 1e-3  # the p-value below which an equation does not fit


@dataclass(frozen=True, eq=False)
class Fit:
    """One class and measurement, fitted to the data.

    Attributes:
        model: the equation, with the fitted γ.
        gamma_error: the standard error of that γ, if the equation holds.
        p_value: the chance that data which follows the equation would miss it by as much.
        p_values: the same for each kind of statistic alone, the worst first.
        method: how γ was found: "exact likelihood" or "simulation".

    Examples:
        >>> data = fp.exact.sample(fp.Model("D", 2, gamma=0.3), t=2, samples=200, seed=1)
        >>> (found,) = fp.fit(data, "D", "born")
        >>> print(f"γ = {found.gamma:.3f} ± {found.gamma_error:.3f} by {found.method}")
        γ = 0.307 ± 0.007 by exact likelihood
        >>> found.rejected
        False
    """

    model: Model
    gamma_error: float
    p_value: float
    p_values: Mapping[str, float]
    method: str

    @property
    def gamma(self) -> float:
        """The fitted γ."""
        return self.model.gamma

    @property
    def rejected(self) -> bool:
        """Whether p < 0.001."""
        return self.p_value < REJECTED


class Fits(tuple[Fit, ...]):
    """The candidates, best first.

    Attributes:
        data: the ensemble that was fitted.
        times: those of its times that were fitted: at most six, spread evenly in ln t.
        censored_from: the |z| from which its levels counted only as lying beyond; inf if none did.

    Examples:
        >>> data = fp.exact.sample(fp.Model("D", 2, gamma=0.3), t=2, samples=200, seed=1)
        >>> fits = fp.fit(data, "D")
        >>> [(fit.model.measurement, fit.rejected) for fit in fits]
        [('born', False), ('forced', True)]
        >>> print(fits.verdict)
        The data fits Born class D dynamics, with γ = ...
    """

    data: Ensemble
    times: Floats
    censored_from: float

    @classmethod
    def _of(cls, fits: Iterable[Fit], data: Ensemble, times: Floats, cap: float) -> "Fits":
        found = cls(fits)
        found.data, found.times, found.censored_from = data, times, cap
        return found

    @property
    def verdict(self) -> str:
        """In words: which equation fits, which the data cannot tell from it, or what fails."""
        best, standing = self[0], [fit for fit in self if not fit.rejected]
        if not standing:
            failing = [name for name, p in best.p_values.items() if p < REJECTED]
            return (
                f"No candidate fits. The closest, {_label(best)}, has p = {best.p_value:.2g}, and "
                f"fails in: {', '.join(failing or list(best.p_values)[:1])}."
            )
        best, *rivals = standing
        digits = max(0, 1 - int(np.floor(np.log10(best.gamma_error))))
        rate = f"{best.gamma:.{digits}f} ± {best.gamma_error:.{digits}f}"
        verdict = f"The data fits {_label(best)}, with γ = {rate} (p = {best.p_value:.2g})."
        if len(self.times) < (given := (self.data.times > 0).sum()):
            verdict += f" This rests on {len(self.times)} of its {given} times."
        if rivals:
            return f"{verdict} It cannot tell that from {'; '.join(map(_label, rivals))}."
        return verdict + " Every other candidate is rejected." * (len(self) > 1)

    def __repr__(self) -> str:
        return readable(f"<{len(self)} fit(s). {self.verdict}>", sys.stdout)

    def __str__(self) -> str:
        return f"{readable(self.verdict, sys.stdout)}\n{text_table(*table_of(self))}"

    def _repr_html_(self) -> str:
        return f"<div><p><b>{as_html(self.verdict)}</b></p>{html_table(*table_of(self))}</div>"


def table_of(fits: Fits) -> tuple[list[str], Iterable[list[str]]]:
    """Its header and rows, for people."""
    return ["dynamics", "measurement", "γ", "p", "γ from", "fails in"], map(_cells, fits)


def _cells(found: Fit) -> list[str]:
    return [
        found.model.symmetry_class.name,
        found.model.measurement,
        with_error(found.gamma, found.gamma_error),
        f"{found.p_value:.2g}",
        found.method,
        next(iter(found.p_values)) if found.rejected else "",
    ]


def _label(fit: Fit) -> str:
    kind = "Born" if fit.model.measurement == "born" else "forced"
    return f"{kind} class {fit.model.symmetry_class.name} dynamics"
