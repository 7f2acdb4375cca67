import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dosebands.conformal.merging import SortedScores, select
from dosebands.conformal.venn import venn_abers
from tests.helpers import rscript


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 60))
def test_the_search_finds_what_sorting_every_proposal_does(seed, folds, rows):
    random = np.random.default_rng(seed)
    score, fold = random.integers(9, size=rows) / 2, random.integers(folds, size=rows)
    score[score == 4] = np.inf
    weight, shift = random.integers(4, size=(1, rows)) * 1.0, random.integers(5, size=(folds, 9))
    needed = random.uniform(0.1, weight.sum() + 2, 9)
    chosen, found = select(
        SortedScores.of(score, fold, folds, weight),
        np.zeros(9, dtype=int),
        needed,
        lambda asked, own, value: value + shift[own, asked] - shift[:, asked],
    )
    for j in range(9):
        proposals = score + shift[fold, j]
        enough = [each for each in proposals if weight[0, proposals <= each].sum() >= needed[j]]
        assert found[j] + shift[chosen[j], j] == min(enough, default=np.inf)


def test_a_heap_of_tied_scores_is_passed_in_a_few_steps():
    random, steps = np.random.default_rng(0), []
    score, fold = random.normal(size=10_000), random.integers(5, size=10_000)
    score[np.abs(score) < 0.5] = 0
    shift = random.normal(0, 0.01, (5, 1000))

    def equivalent(asked, own, value):
        steps.append(len(asked))
        return value + shift[own, asked] - shift[:, asked]

    lists = SortedScores.of(score, fold, 5, np.ones((1, 10_000)))
    _, found = select(lists, np.zeros(1000, int), random.uniform(4000, 6000, 1000), equivalent)
    assert (found == 0).all()
    assert sum(steps) < 1000 * np.log2(10_000) / 2


def test_the_bracket_is_isotonic_regression_with_the_question_added():
    events, weight, own = [1, 4, 2, 6, 5], [6, 8, 7, 9, 6], 1.5
    sums = [np.cumsum([[0, *each]], axis=1) for each in (events, weight)]
    ours = [venn_abers(*sums, place, np.array([own])) for place in range(5)]
    code = f"""for (at in 1:5) for (z in 0:1) {{ w <- c{tuple(weight)} + {own} * (1:5 == at)
        cat(Iso::pava((c{tuple(events)} + z * {own} * (1:5 == at)) / w, w)[at], "") }}"""
    theirs = rscript("-e", code.replace("\n", ";")).split()
    np.testing.assert_allclose(np.ravel(ours), np.array(theirs, dtype=float), atol=1e-6)
