from hypothesis import given
from hypothesis import strategies as st

from analytics.availability.spans import Spans

SECONDS = st.sets(st.integers(0, 40))


def spans(seconds):
    return Spans([*seconds], [second + 1 for second in seconds])


@given(SECONDS, SECONDS, SECONDS)
def test_replacing_a_part_equals_the_same_on_sets(old, within, new):
    assert list(spans(old).replaced(spans(within), spans(new))) == list(
        spans((old - within) | (new & within))
    )


@given(SECONDS, SECONDS)
def test_taking_away_equals_the_same_on_sets(ours, theirs):
    assert list(spans(ours) - spans(theirs)) == list(spans(ours - theirs))
    assert list(~~spans(ours)) == list(spans(ours))


@given(st.lists(SECONDS, max_size=5))
def test_days_unpack_to_their_union(days):
    origins_s = range(1000, 1000 + 41 * len(days), 41)
    moved = [{second + at_s for second in day} for day, at_s in zip(days, origins_s, strict=True)]
    packed = [(spans(day).pack(at_s), at_s) for day, at_s in zip(moved, origins_s, strict=True)]
    assert list(Spans.unpack(packed)) == list(spans(set().union(*moved)))
