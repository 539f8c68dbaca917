"""Whether a count of people is more than chance would give. Scoring's stops all ask here."""

_LEVEL = 1.5e-4  # for each stop, which a batch faces once for each column


def too_many(count: int, people: int, share: float) -> bool:
    """Whether so many would hardly be found, were each person one of them with this probability."""
    if count <= share * people:
        return False
    from scipy.special import bdtrc  # which is slow to import

    return bool(bdtrc(count - 1, people, share) < _LEVEL)


def too_few(count: int, people: int, share: float) -> bool:
    return too_many(people - count, people, 1 - share)
