"""The weighted quantile of several sorted lists, each moved by an amount that a question sets.

CV+ pools a proposal from every calibration row. Within a fold the proposals keep the order of the
scores, so the quantile is found by a search, and nothing is sorted for a question.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dosebands._utils.arrays import Array
from dosebands._utils.caching import cached

# A guess keeps this share away from the ends of what is left, so that it always gains ground.
_MARGIN = 1 / 24


@dataclass(frozen=True, eq=False)
class SortedScores:
    """`scores` holds the lists end to end, list k from `starts[k]`, each closed by +inf.

    `before` has a row for each set of weights: at each place, the weight of the list's earlier
    scores.
    """

    scores: Array
    starts: Array
    before: Array

    @classmethod
    def of(cls, score: Array, number: Array, count: int, weights: Array) -> "SortedScores":
        """From each row's score and list, and weights of sets by rows."""
        order = np.lexsort([score, number])
        edges = np.searchsorted(number[order], np.arange(count + 1))
        starts = edges + np.arange(count + 1)
        scores, before = np.full(starts[-1], np.inf), np.zeros((len(weights), starts[-1]))
        for k in range(count):
            rows = order[edges[k] : edges[k + 1]]
            scores[starts[k] : starts[k + 1] - 1] = score[rows]
            np.cumsum(
                weights.take(rows, axis=1), axis=1, out=before[:, starts[k] + 1 : starts[k + 1]]
            )
        return cls(scores, starts, before)

    @cached
    def _each(self) -> list[Array]:
        return [scores[:-1] for scores in np.split(self.scores, self.starts[1:-1])]

    @cached
    def ties(self) -> Array:
        """For each place, where the scores of its list that equal its own start, and stop."""
        is_edge = np.concatenate([[True], self.scores[1:] != self.scores[:-1], [True]])
        is_edge[self.starts] = is_edge[self.starts[1:] - 1] = True
        edges = np.flatnonzero(is_edge)
        return np.repeat([edges[:-1], edges[1:]], np.diff(edges), axis=1)

    def places(self, score: Array) -> Array:
        """For lists by questions, the first place whose score is over `score`."""
        positions = np.empty(score.shape, dtype=np.intp)
        for k, scores in enumerate(self._each):
            np.add(scores.searchsorted(score[k], "right"), self.starts[k], out=positions[k])
        return positions

    def weight(self, which: Array, places: Array) -> Array:
        """The weight before these places, in each question's own set."""
        return _in_turn(self.before.ravel().take(places + which * self.before.shape[1]))


def _in_turn(values: Array) -> Array:
    """Rows added one by one. NumPy's sum would change its order for a single question."""
    total = values[0].copy()
    for row in values[1:]:
        total += row
    return total


def _first_largest(counts: Array) -> Array:
    """`argmax` down the rows, which NumPy would do by transposing them."""
    bits = len(counts).bit_length()
    keys = counts << bits
    keys -= np.arange(len(counts))[:, None]
    return -np.maximum.reduce(keys) & (1 << bits) - 1


def select(
    sorted_scores: SortedScores,
    which: Array,
    target_mass: Array,
    equivalent_scores: Callable[[Array, Array, Array], Array],
) -> tuple[Array, Array]:
    """The list and score of the least proposal at which the weight so far reaches `target_mass`.

    The score is +inf if none does. `equivalent_scores(questions, list, score)` gives, lists by
    questions, the score in each list that proposes the same as this one.
    """
    count = len(which)
    best_list, best = np.zeros(count, dtype=np.intp), np.full(count, np.inf)
    low = np.repeat(sorted_scores.starts[:-1, None], count, axis=1)
    high = np.repeat(sorted_scores.starts[1:, None] - 1, count, axis=1)
    under, over = np.zeros(count), sorted_scores.weight(which, high)
    asked, going = np.arange(count), (target_mass <= over) & (over > 0)
    while going.any():
        if not going.all():
            kept = np.flatnonzero(going)
            low, high = low.take(kept, axis=1), high.take(kept, axis=1)
            asked, which, target_mass, under, over = (
                v[kept] for v in (asked, which, target_mass, under, over)
            )
        left = high - low
        longest = _first_largest(left)
        flat_index = longest * len(asked) + np.arange(len(asked))
        share = (target_mass - under) / np.maximum(np.maximum(over, target_mass) - under, 1e-300)
        share = np.minimum(np.maximum(share, _MARGIN), 1 - _MARGIN)
        guess = low.take(flat_index) + (share * left.take(flat_index)).astype(np.intp)
        score, (first, after) = sorted_scores.scores[guess], sorted_scores.ties.take(guess, axis=1)
        places = sorted_scores.places(equivalent_scores(asked, longest, score))
        np.minimum(np.maximum(places, low, out=places), high, out=places)
        places.ravel()[flat_index] = after
        weight = sorted_scores.weight(which, places)
        enough = weight >= target_mass
        best_list[asked[enough]], best[asked[enough]] = longest[enough], score[enough]
        # By arithmetic, as `where` is slow on a mask with no pattern.
        np.maximum(low, places * ~enough, out=low)
        places.ravel()[flat_index] = first
        high -= (high - places) * enough
        # The guess leaves with its weight, which for many ties would mislead the next one.
        own = sorted_scores.weight(which, after[None]) - sorted_scores.weight(which, first[None])
        under, over = np.where(enough, under, weight), np.where(enough, weight - own, over)
        going = (high > low).any(axis=0)
    return best_list, best
