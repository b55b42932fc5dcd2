"""Random choices that also work on little data."""

import random
from collections.abc import Sequence


def up_to(count: int, population: Sequence, chance: random.Random) -> list:
    """A sample of that size, or all of a smaller population."""
    return chance.sample(population, min(count, len(population)))
