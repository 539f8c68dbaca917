"""Compiled products of many columns with a few vectors, one for each fold.

BLAS repacks the large operand on every call, which for so few vectors takes longer than the sums.
These take four columns by three vectors at a time, which fills the registers, and repeat the last
of either to fill a block. Every array of columns has a row for each column of X.
"""

from strifle.arrays import Floats, Indices, Matrix
from strifle.glm.compiled import compiled
from strifle.glm.lanes import load, spread, store, total, width

# Rows at a time, so that what is used again stays in the second-level cache, or the first.
_LONG_TILE, _SHORT_TILE = 16384, 512


@compiled
def dots(columns: Matrix, first: int, end: int, vectors: Matrix, out: Floats) -> None:
    """out[:, first:end] = vectors @ columns[first:end].T"""
    n, last = columns.shape[1], len(vectors) - 1
    for start in range(0, n, _LONG_TILE):
        for j0 in range(first, end, 4):
            j1, j2, j3 = min(j0 + 1, end - 1), min(j0 + 2, end - 1), min(j0 + 3, end - 1)
            for f in range(0, last + 1, 3):
                g, h = min(f + 1, last), min(f + 2, last)
                au = bu = cu = du = av = bv = cv = dv = aw = bw = cw = dw = spread(columns, 0)
                for i in range(start, min(start + _LONG_TILE, n), width(columns)):
                    # One column at a time, so that the 16 registers of AVX2 are enough.
                    u, v, w = load(vectors, f, i), load(vectors, g, i), load(vectors, h, i)
                    a = load(columns, j0, i)
                    au, av, aw = au + a * u, av + a * v, aw + a * w
                    b = load(columns, j1, i)
                    bu, bv, bw = bu + b * u, bv + b * v, bw + b * w
                    c = load(columns, j2, i)
                    cu, cv, cw = cu + c * u, cv + c * v, cw + c * w
                    d = load(columns, j3, i)
                    du, dv, dw = du + d * u, dv + d * v, dw + d * w
                block = (
                    (total(au), total(bu), total(cu), total(du)),
                    (total(av), total(bv), total(cv), total(dv)),
                    (total(aw), total(bw), total(cw), total(dw)),
                )
                for k in range(h + 1 - f):
                    for m in range(j3 + 1 - j0):
                        out[f + k, j0 + m] = block[k][m] + (out[f + k, j0 + m] if start else 0)


@compiled
def combine(columns: Matrix, size: int, coef: Floats, used: Indices, out: Matrix) -> None:
    """out = coef[:, 1:size] @ columns[1:size]. `used` is room to list the non-zero columns in."""
    n, last, count = columns.shape[1], len(coef) - 1, 0
    for j in range(1, size):
        for f in range(last + 1):
            if coef[f, j] != 0:
                used[count], count = j, count + 1
                break
    for start in range(0, n, _SHORT_TILE):
        stop = min(start + _SHORT_TILE, n)
        for f in range(last + 1):
            for i in range(start, stop, width(out)):
                store(out, f, i, spread(out, 0))
        for k in range(0, count, 4):
            j0, j1 = used[k], used[min(k + 1, count - 1)]
            j2, j3 = used[min(k + 2, count - 1)], used[min(k + 3, count - 1)]
            for f in range(0, last + 1, 3):
                g, h = min(f + 1, last), min(f + 2, last)
                au, bu = spread(out, coef[f, j0]), spread(out, coef[f, j1] * (j1 > j0))
                av, bv = spread(out, coef[g, j0]), spread(out, coef[g, j1] * (j1 > j0))
                aw, bw = spread(out, coef[h, j0]), spread(out, coef[h, j1] * (j1 > j0))
                cu, du = spread(out, coef[f, j2] * (j2 > j1)), spread(out, coef[f, j3] * (j3 > j2))
                cv, dv = spread(out, coef[g, j2] * (j2 > j1)), spread(out, coef[g, j3] * (j3 > j2))
                cw, dw = spread(out, coef[h, j2] * (j2 > j1)), spread(out, coef[h, j3] * (j3 > j2))
                for i in range(start, stop, width(out)):
                    a, b = load(columns, j0, i), load(columns, j1, i)
                    c, d = load(columns, j2, i), load(columns, j3, i)
                    u = load(out, f, i) + a * au + b * bu + c * cu + d * du
                    v = load(out, g, i) + a * av + b * bv + c * cv + d * dv
                    w = load(out, h, i) + a * aw + b * bw + c * cw + d * dw
                    store(out, f, i, u)
                    store(out, g, i, v)
                    store(out, h, i, w)
