"""Distribution functions of a time, one column for each unit index, as piecewise polynomials.

Panels are halved until the polynomials fit to `TOLERANCE`. Jumps must lie on panel edges, so each
curve carries its `corners`: the places where it may jump or bend.
"""

from collections.abc import Callable

import numpy as np
from attrs import frozen
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from scsim.errors import UnsupportedError
from scsim.model import Constant, Discrete, Law, Uniform
from scsim.model.arrays import ROUND_OFF, Floats
from scsim.model.time_laws import ContinuousLaw

TOLERANCE = 1e-7
TAIL = 1e-11
MAX_CORNERS = 2000
MAX_HALVINGS = 22
_DEGREE = 7
_NODES = (legendre.leggauss(_DEGREE + 1)[0] + 1) / 2
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(_NODES))
_QUADRATURE = legendre.leggauss(6)


def distinct(points: ArrayLike) -> Floats:
    """The points in order, without the near twins that rounding makes."""
    points = np.unique(points)
    return points[np.diff(points, prepend=-np.inf) > 1e-11 * np.abs(points)]


def panel_nodes(edges: Floats) -> Floats:
    return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * _NODES)


@frozen(eq=False)
class Curve:
    """Pr{time(m) <= x}: zero below the first edge, and one from the last."""

    polynomials: PPoly
    corners: Floats

    @classmethod
    def through(cls, edges: Floats, values: Floats, corners: Floats) -> "Curve":
        """The curve from its values [panel, node, column] at `panel_nodes(edges)`."""
        scale = np.diff(edges) ** -np.arange(_DEGREE, -1, -1)[:, None]
        inner = np.einsum("dn,pnc->dpc", _TO_POWERS, values) * scale[..., None]
        coefficients = np.zeros((_DEGREE + 1, len(edges) + 1, values.shape[2]))
        coefficients[:, 1:-1], coefficients[-1, -1] = inner, 1
        outer = np.concatenate([[edges[0] - 1], edges, [2 * edges[-1] + 1]])
        return cls(PPoly.construct_fast(coefficients, outer), corners)

    @classmethod
    def zero(cls, columns: int) -> "Curve":
        """The curve of a time that is always zero."""
        return cls.through(np.zeros(1), np.zeros((0, _DEGREE + 1, columns)), np.zeros(1))

    @property
    def edges(self) -> Floats:
        return np.asarray(self.polynomials.x[1:-1])

    @property
    def columns(self) -> int:
        return int(self.polynomials.c.shape[2])

    def __call__(self, x: ArrayLike) -> Floats:
        # The nudge puts a time that equals a jump, but for rounding, on the jump's upper side.
        return np.asarray(self.polynomials(np.asarray(x) * (1 + 1e-12)))

    def first(self, columns: int) -> "Curve":
        coefficients = np.ascontiguousarray(self.polynomials.c[..., :columns])
        return Curve(PPoly.construct_fast(coefficients, self.polynomials.x), self.corners)

    def mean(self) -> Floats:
        return np.asarray(
            self.edges[-1] - self.polynomials.integrate(self.edges[0], self.edges[-1])
        )


def fit(
    function: Callable[[Floats], Floats],
    edges: ArrayLike,
    corners: Floats,
    tolerance: float = TOLERANCE,
) -> Curve:
    """The curve of `function`, which maps times to [time, column], between the outer edges."""
    if len(corners) > MAX_CORNERS:
        raise UnsupportedError(
            "the fixed and discrete times add up in too many ways for method 'exact'; use "
            "method 'sample'"
        )
    edges = np.asarray(edges)
    edges = distinct(np.concatenate([edges, corners.clip(edges.min(), edges.max())]))
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-15 * edges[-1]]
    if len(edges) == 1:
        return Curve.through(edges, np.zeros((0, _DEGREE + 1, function(edges).shape[1])), corners)
    starts, widths = edges[:-1], np.diff(edges)
    done = []
    for halvings in range(MAX_HALVINGS + 1):
        values = function((starts[:, None] + widths[:, None] * _NODES).ravel())
        values = values.reshape(len(starts), len(_NODES), -1)
        rough = np.abs(_TO_LEGENDRE[-2:] @ values).max(axis=(1, 2)) > tolerance
        rough &= halvings < MAX_HALVINGS
        done.append((starts[~rough], values[~rough]))
        if not rough.any():
            break
        starts = np.concatenate([starts[rough], starts[rough] + widths[rough] / 2])
        widths = np.tile(widths[rough] / 2, 2)
    starts, values = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return Curve.through(np.append(starts[order], edges[-1]), values[order], corners)


def corners_of(law: Law) -> Floats:
    if isinstance(law, Discrete):
        return law.atoms[0]
    if isinstance(law, Uniform):
        return np.array([law.low, law.high])
    return np.array([law.mean if isinstance(law, Constant) else 0.0])


def cells_of(law: Law) -> Floats:
    """Edges that hold all of a law but its far tails, and between which its density is smooth."""
    if isinstance(law, Uniform) or not isinstance(law, ContinuousLaw):
        return corners_of(law)
    tail = np.array(
        [TAIL, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.004, 0.015, 0.05, 0.12, 0.22, 0.35]
    )
    return distinct(law.quantile(np.concatenate([tail, [0.5], 1 - tail])))


def split_quadrature(law: Law, splits: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights [row, node] for the law, exact where each row of `splits` cuts it."""
    if not isinstance(law, ContinuousLaw):
        values, weights = law.atoms if isinstance(law, Discrete) else (corners_of(law), np.ones(1))
        return np.tile(values, (len(splits), 1)), np.tile(weights, (len(splits), 1))
    cells = cells_of(law)
    edges = np.sort(np.hstack([np.tile(cells, (len(splits), 1)), splits.clip(cells[0], cells[-1])]))
    nodes = edges[:, :-1, None] + np.diff(edges)[..., None] * (_QUADRATURE[0] + 1) / 2
    weights = np.exp(law.log_density(nodes.clip(1e-300)).clip(-700, 700)) * _QUADRATURE[1]
    # Each cell gets its exact probability, which also tames a density that is unbounded.
    weights *= (np.diff(law.cdf(edges)) / weights.sum(axis=2))[..., None]
    return nodes.reshape(len(splits), -1), weights.reshape(len(splits), -1)


def plus(curve: Curve, law: Law) -> Curve:
    """The curve of the time plus an independent one."""
    if isinstance(law, Constant):
        moved = PPoly.construct_fast(curve.polynomials.c, curve.polynomials.x + law.value)
        return (
            Curve(moved, curve.corners + law.value) if len(curve.edges) > 1 else _step(curve, law)
        )

    def convolved(times: Floats) -> Floats:
        parts = []
        size = max(int(4e6 / (6 * (len(curve.edges) + 30) * curve.columns)), 1)
        for start in range(0, len(times), size):
            x = times[start : start + size, None]
            nodes, weights = split_quadrature(law, x - curve.edges)
            used = weights > 0
            terms = weights[used][:, None] * curve((x - nodes)[used])
            parts.append(np.add.reduceat(terms, np.cumsum(used.sum(axis=1)) - used.sum(axis=1)))
        return np.concatenate(parts)

    cells = cells_of(law)
    corners = distinct(curve.corners[:, None] + corners_of(law))
    if isinstance(law, ContinuousLaw) and len(corners) > 64:
        corners = corners[:0]  # no jumps are left, and halving finds the bends
    # Panels start where either part has detail, lest a narrow rise slip between the nodes.
    guides = np.concatenate([curve.corners[:4, None] + cells[[0, len(cells) // 2, -1]]], axis=None)
    ends = [curve.edges[0] + cells[0], curve.edges[-1] + cells[-1]]
    return trimmed(fit(convolved, np.concatenate([ends, guides.clip(*ends)]), corners))


def _step(curve: Curve, law: Constant) -> Curve:
    at = curve.edges + law.value
    return Curve.through(at, np.zeros((0, _DEGREE + 1, curve.columns)), at)


def trimmed(curve: Curve) -> Curve:
    """The curve without the panels at the top, in which it is already one."""
    edges = curve.edges
    values = curve.polynomials(panel_nodes(edges))
    keep = np.flatnonzero((values < 1 - 100 * TAIL).any(axis=(1, 2))).max(initial=-1) + 1
    corners = curve.corners[curve.corners <= edges[keep] * (1 + ROUND_OFF)]
    return Curve.through(edges[: keep + 1], values[:keep], corners)
