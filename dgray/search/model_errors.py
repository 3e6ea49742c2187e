"""How a surrogate's error changes from a parent to its variants, as the evaluated points show."""

from typing import Protocol

import numpy as np

from dgray._util.algebra import solve_definite
from dgray._util.arrays import Floats, Ints

_NEIGHBOURS = 48
_BEST_POINTS = 96
_WEIGHT_STEPS = (16.0, 16.0, 16.0, 4.0)  # the factors by which each round may change a weight
_TREND = 0.1
_NUGGET = 1e-9


class ErrorFit(Protocol):
    def change(self, parent: Ints, step: Floats) -> Floats:
        """(variant, objective), for (variant, feature) steps from their parents."""
        ...


class LocalSlopes:
    """A ridge fit over each parent's nearest points."""

    def __init__(self, centres: Floats, errors: Floats, features: Floats, seen: Floats) -> None:
        """`errors` are at the parents' `centres`, and `seen` at the evaluated `features`."""
        offset = features - centres[:, None]
        distance = np.einsum("pnf,pnf->pn", offset, offset)
        nearest = np.argsort(distance, axis=1, kind="stable")[:, :_NEIGHBOURS]
        rows = np.arange(len(centres))[:, None]
        reach = np.sqrt(distance[rows, nearest])[..., None]
        weight = np.divide(
            1, reach + 0.1 * reach.mean(axis=1, keepdims=True), where=reach > 0, out=0 * reach
        )
        x, y = offset[rows, nearest] * weight, (seen[nearest] - errors[:, None]) * weight
        normal = np.einsum("pnf,png->pfg", x, x) + 0.01 * np.eye(x.shape[2])
        self._slopes = solve_definite(normal, np.einsum("pnf,pno->pfo", x, y))[0]

    def change(self, parent: Ints, step: Floats) -> Floats:
        return np.einsum("cf,cfo->co", step, self._slopes[parent])


class Kriging:
    """A Gaussian process over the best points, for one objective. It follows bends and kinks.

    The features come in blocks, and each block gets the weight under which the errors are most
    likely. So an error that depends on how much is built is not blamed on where it is built.
    """

    def __init__(self, centres: Floats, features: Floats, seen: Floats, block: Ints) -> None:
        """`features` and the errors `seen` there are of the evaluated points, the best first."""
        distinct = np.sort(np.unique(features, axis=0, return_index=True)[1])[:_BEST_POINTS]
        self._origin = features[0]
        points, errors = features[distinct] - self._origin, seen[distinct] - seen[0]
        blocks = [points[:, block == number] for number in range(block.max() + 1)]
        products = np.array([np.einsum("nf,mf->nm", own, own) for own in blocks])
        weights = 1 / (np.einsum("bnn->b", products) / len(points) + 1e-30)
        for factor in _WEIGHT_STEPS:
            weights = _likelier(weights, factor, products, errors)
        self._scale = np.sqrt(weights[block])
        self._points, self._centres = points * self._scale, centres
        self._shares = _fitted(weights[None], products, errors)[0][0]
        self._at_centres = self._at(centres)

    def change(self, parent: Ints, step: Floats) -> Floats:
        return self._at(self._centres[parent] + step) - self._at_centres[parent]

    def _at(self, features: Floats) -> Floats:
        own, known = (features - self._origin) * self._scale, self._points
        squares = (np.einsum("nf,nf->n", it, it) for it in (own, known))
        covariance = _covariance(np.einsum("cf,nf->cn", own, known), *squares)
        return np.einsum("cn,no->co", covariance, self._shares)


def _covariance(products: Floats, of_rows: Floats, of_columns: Floats) -> Floats:
    """A constant, a trend and Matérn's 3/2 function, from the points' products and squares."""
    apart = np.sqrt(np.maximum(of_rows[..., None] + of_columns[..., None, :] - 2 * products, 0)) / 4
    return 1 + _TREND / 16 * products + (1 + apart) * np.exp(-apart)


def _fitted(weights: Floats, products: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """For (trial, block) weights: each point's share in a prediction, and the misfit."""
    weighted = np.einsum("tb,bnm->tnm", weights, products)
    squares = np.einsum("tnn->tn", weighted)
    covariance = _covariance(weighted, squares, squares) + _NUGGET * np.eye(len(errors))
    shares, logs = solve_definite(covariance, np.tile(errors, (len(weights), 1, 1)))
    with np.errstate(all="ignore"):
        misfit = len(errors) * np.log(np.einsum("tno,no->t", shares, errors)) + logs
    return np.nan_to_num(shares, posinf=0, neginf=0), np.nan_to_num(misfit, nan=np.inf)


def _likelier(weights: Floats, factor: float, products: Floats, errors: Floats) -> Floats:
    """Each block's weight goes up or down by the factor, if that alone lowers the misfit."""
    up = np.where(np.eye(len(weights)), factor, 1)
    misfit = _fitted(weights * np.vstack([up[0] ** 0, up, 1 / up]), products, errors)[1]
    choices = [np.full(len(weights), misfit[0]), *misfit[1:].reshape(2, -1)]
    return weights * np.array([1, factor, 1 / factor])[np.argmin(choices, axis=0)]
