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


def test_the_bracket_is_isotonic_regression_with_the_question_added():
    events, weight, own = [1, 4, 2, 6, 5], [6, 8, 7, 9, 6], 1.5
    sums = [np.cumsum([[0, *each]], axis=1) for each in (events, weight)]
    ours = [venn_abers(*sums, place, np.array([own])) for place in range(5)]
    code = f"""for (at in 1:5) for (z in 0:1) {{ w <- c{tuple(weight)} + {own} * (1:5 == at)
        cat(Iso::pava((c{tuple(events)} + z * {own} * (1:5 == at)) / w, w)[at], "") }}"""
    theirs = rscript("-e", code.replace("\n", ";")).split()
    np.testing.assert_allclose(np.ravel(ours), np.array(theirs, dtype=float), atol=1e-6)
