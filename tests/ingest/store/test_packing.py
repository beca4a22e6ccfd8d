import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ingest.store import archives
from ingest.store.packing import pack, unpack
from ingest.times import to_us
from ingest.wire import Block
from tests.clinics import BEDTIME

values = st.one_of(
    st.lists(st.none() | st.integers(-40_000, 40_000).map(float), min_size=5, max_size=5),
    st.lists(st.none() | st.integers(-(2**33), 2**33).map(lambda n: n / 1000), min_size=5, max_size=5),
    st.lists(st.none() | st.floats(-1e12, 1e12), min_size=5, max_size=5),
)
offsets = st.lists(st.integers(0, 86_400_000).map(lambda ms: ms / 1000), min_size=5, max_size=5)
samples = st.dictionaries(st.sampled_from(["x_mg", "y_mg", "temp_c"]), values, min_size=1)
blocks = st.one_of(
    st.builds(Block, st.just("wrist"), st.just(BEDTIME), st.sampled_from([1.0, 30.0, 1 / 360]), samples=samples),
    st.builds(Block, st.just("wrist"), st.just(BEDTIME), offsets_s=offsets, samples=samples),
    st.builds(Block, st.just("beats"), st.just(BEDTIME), offsets_s=offsets),
)


@given(blocks)
def test_every_value_and_time_comes_back_exactly(block):
    (packed,) = pack([block])
    back = unpack([packed.data])
    offsets_s = np.array(block.offsets_s) if block.period_s is None else np.arange(5) * block.period_s
    assert (back.times_us - to_us(BEDTIME)).tolist() == np.rint(offsets_s * 1e6).tolist()
    assert (packed.start_us, packed.end_us) == (back.times_us.min(), back.times_us.max())
    assert back.channels.keys() == block.samples.keys()
    for name, sent in block.samples.items():
        np.testing.assert_array_equal(back.channels[name], np.array(sent, dtype=float))


@given(st.lists(blocks, min_size=1, max_size=6))
def test_an_archive_gives_back_each_block_byte_for_byte(some):
    packed = pack(some)
    assert packed == [pack([block])[0] for block in some]
    data = archives.archive(packed)
    assert sorted(archives.restore(data)) == sorted(packed)
    assert archives.identities(data) == {(block.start_us, block.digest) for block in packed}


def test_the_values_that_stand_for_missing_are_ordinary_values_too():
    for value in (-32768.0, -2147483.648):
        (packed,) = pack([Block("ecg", BEDTIME, 1.0, samples={"value": [value, None]})])
        np.testing.assert_array_equal(unpack([packed.data]).channels["value"], [value, np.nan])


def test_usual_samples_take_two_bytes_each():
    def size(count):
        block = Block("wrist", BEDTIME, 1.0, samples={"x_mg": [-998] * count, "temp_c": [33.41] * count})
        return len(pack([block])[0].data)

    assert size(31) - size(1) == 30 * 2 * 2
