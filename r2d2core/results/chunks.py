"""Long arrays are worked through in pieces, so that memory stays bounded."""


def chunks(count: int, length: int) -> list[slice]:
    """Consecutive slices of at most `length`, which together cover `count` items."""
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]
