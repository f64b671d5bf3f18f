"""Working columns: well-scaled stand-ins for a design matrix, and the way back."""

from dataclasses import dataclass

import numpy as np

from lincure._sample.failures import aliased_column, constant_column
from lincure._support.types import Floats

_ALIASED = 1e-11  # the share of a column's variance that earlier columns leave unexplained


@dataclass(frozen=True)
class Basis:
    """The map `working = ((design - centre) / scale) @ rotation` of one part of the model."""

    names: tuple[str, ...]
    centre: Floats
    scale: Floats
    rotation: Floats

    def apply(self, design: Floats) -> Floats:
        """Working columns for the rows of `design`."""
        return np.ascontiguousarray((design - self.centre) @ (self.rotation / self.scale[:, None]))

    @property
    def back(self) -> Floats:
        """The matrix that turns working coefficients into the design's own."""
        back = self.rotation / self.scale[:, None]
        back[:1] -= self.centre @ back
        return back

    def standard_errors(self, variance: Floats) -> Floats:
        """Standard errors of the design's coefficients, from variances (..., k, k) of the working ones."""
        k = len(self.names)
        back = self.back
        squares = (back[:, :, None] * back[:, None, :]).reshape(k, k * k)
        return np.sqrt(np.maximum(variance.reshape(*variance.shape[:-2], k * k) @ squares.T, 0.0))


def fit_basis(design: Floats, names: tuple[str, ...], weight: Floats, part: str, *, rotate: bool) -> Basis:
    """Centre and scale the columns, refusing constant and aliased ones.

    `rotate` also makes them orthogonal. The latency part cannot have that: there, a single column may stop
    moving while the others go on.
    """
    share = weight / weight.sum()
    centre = share @ design
    centre[:1] = 0.0
    centred = design - centre
    size = np.array([np.abs(column).max() for column in centred.T])
    for j in range(1, len(names)):
        if size[j] <= 1e-12 * abs(centre[j]) or size[j] < 1e-100:
            raise constant_column(part, names[j], centre[j])
    centred /= size
    centred *= np.sqrt(share)[:, None]
    gram = centred.T @ centred
    spread = np.sqrt(np.diag(gram))
    root = checked_cholesky(gram / np.outer(spread, spread), names, part)
    rotation = np.triu(np.linalg.inv(root.T)) if rotate else np.eye(len(names))
    return Basis(names, centre, size * spread, rotation)


def checked_cholesky(gram: Floats, names: tuple[str, ...], part: str) -> Floats:
    """Factor a correlation matrix column by column, so that an aliased column can be named with its cause."""
    root = np.zeros_like(gram)
    for j, name in enumerate(names):
        rest = gram[j:, j] - root[j:, :j] @ root[j, :j]
        if rest[0] < _ALIASED:
            loading = np.abs(np.linalg.solve(gram[:j, :j], gram[:j, j]))
            causes = tuple(names[k] for k in np.flatnonzero(loading >= 1e-4 * loading.max()))
            raise aliased_column(part, name, causes)
        root[j:, j] = rest / np.sqrt(rest[0])
    return root
