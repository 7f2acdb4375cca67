"""One seed, branched into a stream for each use."""

import numpy as np

_USES = ("split", "outcome", "gps", "effects", "bootstrap", "imputation")


def seed_for(random_state: int | None, use: str, number: int = 0) -> int:
    """A seed that R accepts too, with room to add a few to it."""
    sequence = np.random.SeedSequence(random_state, spawn_key=(_USES.index(use), number))
    return int(sequence.generate_state(1)[0] >> 2)


def settled(random_state: int | None) -> int:
    """The given seed, or a fresh one that can be recorded."""
    return seed_for(None, "split") if random_state is None else int(random_state)


def shuffle(count: int, seed: int) -> np.ndarray:
    # RandomState's stream is frozen, so a seed gives the same split under every NumPy.
    return np.random.RandomState(seed).permutation(count)
