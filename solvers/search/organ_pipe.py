"""The organ-pipe order, in which neighbours are alike in size."""


def organ_pipe(rising: list[int]) -> list[int]:
    """From the smallest up to the largest, and down again."""
    return rising[::2] + rising[1::2][::-1]
