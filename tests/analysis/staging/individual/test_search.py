import numpy as np

from analysis.staging.individual.search import fast_search, floating_search


def test_the_search_drops_its_first_choice_when_two_others_do_better_and_then_goes_on():
    scores = {(0,): 0.3, (0, 1): 0.35, (0, 1, 2): 0.4, (1, 2): 0.5, (1, 2, 3): 0.6}
    assert floating_search(5, lambda subset: scores.get(subset, 0.1)) == (1, 2, 3)


def test_the_search_stops_at_ten_patients():
    assert len(floating_search(30, len)) == 10


def test_a_patient_who_adds_nothing_is_not_added():
    assert floating_search(4, lambda subset: -0.1) == (0,)


def test_no_subset_is_scored_twice():
    asked = []
    floating_search(6, lambda subset: asked.append(subset) or len(subset))
    assert len(asked) == len(set(asked))


def test_the_fast_search_finds_two_who_are_each_right_half_the_night():
    stages = np.tile(np.arange(4), 50)
    votes = np.random.default_rng(0).dirichlet(np.ones(4), (6, 200))
    votes[2, :100], votes[4, 100:] = np.eye(4)[stages[:100]], np.eye(4)[stages[100:]]
    assert fast_search(votes, stages) == (2, 4)
    assert fast_search(votes, np.where(np.arange(200) < 100, stages, -1)) == (2,)
