"""Whether a count is more, or less, than chance would give."""

_LEVEL = 1.5e-4  # for each of scoring's stops, which a batch faces once for each column


def too_many(count: float, among: int, share: float, level: float = _LEVEL) -> bool:
    """Whether so many would hardly be found, were each one counted with the probability `share`.

    The binomial's upper tail must be under `level`. A weighted count need not be whole.
    """
    if count <= share * among:
        return False
    from scipy.special import betainc  # which is slow to import

    return bool(betainc(count, among - count + 1, share) < level)


def too_few(count: float, among: int, share: float, level: float = _LEVEL) -> bool:
    return too_many(among - count, among, 1 - share, level)
