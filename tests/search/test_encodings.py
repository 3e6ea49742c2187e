from itertools import combinations, permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dgray.search.encodings import Encoding, Sizes, SwitchedEncoding


@given(
    sites=st.integers(1, 12),
    share=st.floats(0, 1),
    least=st.sampled_from([0.0, 0.1, 1.0]),
    step=st.sampled_from([None, 0.05, 0.1]),
    room=st.sampled_from([0.0, 0.37, np.inf]),
    seed=st.integers(0, 99),
)
def test_any_genes_give_a_valid_plan_that_encodes_back(sites, share, least, step, room, seed):
    units = max(1, round(sites * share))
    sizes = Sizes(least, 1.0, step, least * units + room)
    encoding = Encoding(sites, units, sizes)
    genes = np.random.default_rng(seed).uniform(-0.2, 1.2, (20, encoding.genes)).clip(0, 1)
    choice = encoding.decode(genes)
    assert all(len(set(row)) == units and set(row) <= set(range(sites)) for row in choice.site)
    assert choice.size.min() >= least and choice.size.max() <= 1
    assert choice.size.sum(axis=1).max() <= sizes.cap + 1e-12
    if step:
        np.testing.assert_allclose(choice.size / step, np.round(choice.size / step), atol=1e-9)
    again = encoding.decode(encoding.encode(choice))
    assert again.site.tolist() == choice.site.tolist()
    np.testing.assert_allclose(again.size, choice.size, atol=1e-9)


@pytest.mark.parametrize(
    ("sites", "units", "sizes", "genes"),
    [(32, 3, Sizes(0, 2), 6), (32, 3, Sizes(1, 1), 3), (3, 3, Sizes(0, 2), 3)],
)
def test_genes_are_spent_only_where_there_is_a_choice(sites, units, sizes, genes):
    assert Encoding(sites, units, sizes).genes == genes


def test_a_plan_over_the_cap_lands_on_it():
    size = Encoding(32, 32, Sizes(0, 1, 0.05, 1.8575)).decode(np.ones((1, 32))).size
    assert size.sum() == pytest.approx(1.85)


@pytest.mark.parametrize(
    ("encoding", "layouts"),
    [
        (Encoding(6, 3, Sizes(1, 2, 1.0)), combinations(range(6), 3)),
        (Encoding(4, 2, Sizes(1, 2, 1.0), alike=False), permutations(range(4), 2)),
        (Encoding(3, 3, Sizes(1, 2, 1.0)), [(0, 1, 2)]),
    ],
)
def test_enumeration_lists_every_plan_once(encoding, layouts):
    sizes = list(product((1, 2), repeat=encoding.units))
    choice = encoding.decode(
        np.vstack([encoding.points(0, 5), encoding.points(5, encoding.size())])
    )
    listed = zip(map(tuple, choice.site), map(tuple, choice.size), strict=True)
    assert sorted(listed) == sorted(product(layouts, sizes))


def test_switches_free_the_number_of_units_within_the_cap():
    encoding = SwitchedEncoding(4, Sizes(1, 1, cap=2.5))
    genes = np.array([[0, 0, 0, 0.4], [0, 1, 0, 0], [0.9, 0.6, 0.7, 0.8]])
    assert encoding.decode(genes).size.tolist() == [[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 1]]
    assert len(np.unique(encoding.points(0, encoding.size()), axis=0)) == 16
