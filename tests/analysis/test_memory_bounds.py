"""Memory follows the samples that were sent, whatever their times claim."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from analysis.errors import InputError
from analysis.formats.edf.file import EdfFile
from analysis.formats.edf.kit import read_kit_edf, write_edf
from analysis.formats.files import MB, InputFile
from analysis.modules import MODULES
from analysis.night import analyze
from analysis.recording import Recording, Stream
from analysis.signals.cardio.waveform import pieces

NIGHT_S = 8 * 3600
BURSTS = st.tuples(
    st.sampled_from([1e-6, 1e-5, 1e-3, 0.004]),  # the step within a burst
    st.sampled_from([3, 4, 50, 2000]),  # samples in a burst
    st.sampled_from([0.04, 0.9, 7]),  # the pause after it
)


def in_bursts(module, step_s, size, pause_s, count=4000):
    index = np.arange(count)
    t_s = np.round(index * step_s + index // size * pause_s, 6)
    return Stream(t_s, {name: 50 + np.round(9 * np.sin(index / 2.5)) for name in MODULES[module].channels})


def night_with(module, bursts):
    beats = Stream(np.arange(NIGHT_S - 600.0, NIGHT_S) + np.arange(600) % 3 / 4)
    return Recording({"beats": beats, module: in_bursts(module, *bursts)})


@given(BURSTS)
def test_a_waveform_s_grid_is_sized_by_its_samples(bursts):
    stream = in_bursts("respiration", *bursts)
    assert sum(len(piece.values) for piece in pieces(stream, gap_s=1, flat_s=10, shortest_s=1)) <= 4 * len(stream)


@settings(max_examples=8)
@given(st.sampled_from(sorted(MODULES)), BURSTS)
@example("respiration", (1e-5, 4, 0.9))
@example("ecg", (1e-6, 3, 0.04))
def test_a_night_of_bursts_is_analysed_in_little_memory(module, bursts):
    night = night_with(module, bursts)
    analyze(night_with(module, (0.004, 2000, 7)))  # so that loading libraries and models is not counted
    tracemalloc.start()
    try:
        analyze(night)
        assert tracemalloc.get_traced_memory()[1] < 60 * MB
    finally:
        tracemalloc.stop()


@settings(max_examples=25)
@given(st.sampled_from(sorted(MODULES)), BURSTS)
@example("ecg", (1e-5, 4000, 0))
def test_a_night_of_bursts_exports_small_and_reads_back_whole(module, bursts):
    night = night_with(module, bursts)
    exported = write_edf(night, None)
    assert len(exported) < 8 * MB
    sent, back = night.streams[module], read_kit_edf(EdfFile(InputFile("night", exported))).streams[module]
    np.testing.assert_array_equal([back.t_s, *back.channels.values()], [sent.t_s, *sent.channels.values()])


def test_a_crowd_of_markers_does_not_lengthen_every_record():
    night = Recording({"beats": Stream(np.array([0.0, NIGHT_S]))}, markers_s=tuple(np.arange(5000) / 1000))
    assert len(write_edf(night, None)) < MB


def test_two_samples_years_apart_are_refused_by_the_export():
    with pytest.raises(InputError, match="limit of 7 days"):
        write_edf(Recording({"beats": Stream(np.array([0.0, 1e9]))}), None)
