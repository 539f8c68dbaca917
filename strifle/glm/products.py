"""Compiled products of many columns with a few vectors, one for each fold.

BLAS repacks the large operand on every call, which for so few vectors takes longer than the sums.
Every array of columns has a row for each column of X.
"""

import numpy as np

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.compiled import compiled

_TILE = 1024  # rows at a time, so that they stay in the first-level cache


@compiled
def dots(columns: Matrix, vectors: Matrix) -> Floats:
    """vectors @ columns.T, four columns by two vectors at a time."""
    last, last_vector = len(columns) - 1, len(vectors) - 1
    out = np.empty((len(vectors), len(columns)))
    for j0 in range(0, len(columns), 4):
        j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
        a, b, c, d = columns[j0], columns[j1], columns[j2], columns[j3]
        for f in range(0, len(vectors), 2):
            g = min(f + 1, last_vector)
            u, v = vectors[f], vectors[g]
            au = bu = cu = du = av = bv = cv = dv = columns.dtype.type(0)
            for i in range(len(u)):
                au, bu = au + a[i] * u[i], bu + b[i] * u[i]
                cu, du = cu + c[i] * u[i], du + d[i] * u[i]
                av, bv = av + a[i] * v[i], bv + b[i] * v[i]
                cv, dv = cv + c[i] * v[i], dv + d[i] * v[i]
            out[f, j0], out[f, j1], out[f, j2], out[f, j3] = au, bu, cu, du
            out[g, j0], out[g, j1], out[g, j2], out[g, j3] = av, bv, cv, dv
    return out


@compiled
def linear_predictors(columns: Matrix, exact: Floats, offset: Floats) -> Floats:
    """exact @ columns + offset, four columns at a time. The first column is the intercept's."""
    coef = exact.astype(columns.dtype)
    used, count = np.empty(len(columns), dtype=np.intp), 0
    for j in range(1, len(columns)):
        for f in range(len(coef)):
            if coef[f, j] != 0:
                used[count], count = j, count + 1
                break
    n, whole = columns.shape[1], count - count % 4
    out = np.zeros((len(coef), n), dtype=columns.dtype)
    for start in range(0, n, _TILE):
        rows = slice(start, start + _TILE)
        for k in range(0, whole, 4):
            j0, j1, j2, j3 = used[k], used[k + 1], used[k + 2], used[k + 3]
            a, b, c, d = columns[j0][rows], columns[j1][rows], columns[j2][rows], columns[j3][rows]
            for f in range(len(coef)):
                total = out[f][rows]
                wa, wb, wc, wd = coef[f, j0], coef[f, j1], coef[f, j2], coef[f, j3]
                for i in range(len(total)):
                    total[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    for j in used[whole:count]:
        for f in range(len(coef)):
            total, a, wa = out[f], columns[j], coef[f, j]
            for i in range(n):
                total[i] += wa * a[i]
    eta = np.empty(out.shape)
    for f in range(len(coef)):
        for i in range(n):
            eta[f, i] = out[f, i] + exact[f, 0] + offset[i]  # the intercept may dwarf the rest
    return eta


@compiled
def bring_forward(columns: Matrix, order: Indices, new: Indices, start: int) -> None:
    """Swap these columns into the places from `start` on. `order` names the one in each place."""
    places = np.empty_like(order)
    for place, j in enumerate(order):
        places[j] = place
    for k, j in enumerate(new):
        here, there = places[j], start + k
        places[order[there]] = here
        order[here], order[there] = order[there], j
        a, b = columns[here], columns[there]
        for i in range(len(a)):
            a[i], b[i] = b[i], a[i]


@compiled
def copy_centred(X: Matrix, which: Indices, means: Floats, out: Matrix) -> None:
    """out[k] = X[:, which[k]] − means[which[k]], transposing in blocks that fit the cache."""
    for start in range(0, len(X), 64):
        block = X[start : start + 64]
        for k, j in enumerate(which):
            row, mean = out[k][start : start + 64], means[j]
            for i in range(len(block)):
                row[i] = block[i, j] - mean
