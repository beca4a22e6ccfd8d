import msgspec
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from analysis.recording import Stream
from ingest import wire
from ingest.agent import packets
from ingest.lora import downlinks, uplinks
from ingest.lora.bits import FrameError, checksum
from ingest.lora.messages import add_frame
from ingest.lora.rows import FRAME_MODULES, SCALES, STEP_S, Row, fill, to_rows, to_streams


def bits(width):
    return st.integers(0, 2**width - 1)


def each_module(values):
    return st.fixed_dictionaries(dict.fromkeys(FRAME_MODULES, values))


@st.composite
def nights(draw):
    profile = draw(st.sampled_from(["raw", "summary"]))
    codes = {module: st.tuples(*(bits(s.bits) for s in scales.values())) for module, scales in SCALES[profile].items()}
    steps = st.sampled_from([STEP_S[profile]] * 3 + [1, 7, 60, 86_400])
    at_s, rows = draw(bits(31)), []
    for step_s, row in draw(
        st.lists(st.tuples(steps, st.fixed_dictionaries({}, optional=codes)), min_size=1, max_size=6)
    ):
        rows.append(Row(at_s := at_s + step_s, row))
    return profile, rows


@st.composite
def samples(draw):
    profile, rows = draw(nights())
    return uplinks.Samples(draw(bits(16)), draw(bits(24)), profile, next(fill(profile, rows, uplinks.room_bits(222))))


marks = st.builds(uplinks.Mark, bits(16), bits(24), bits(32), st.sampled_from(uplinks.MARKS))
statuses = st.builds(
    uplinks.Status,
    *(bits(16), bits(23), st.integers(2**23, 2**24 - 1), bits(32), bits(32), bits(24)),
    *(st.sampled_from(uplinks.REFUSALS), st.booleans(), st.booleans(), st.none() | st.integers(0, 100)),
    each_module(st.sampled_from(uplinks.PRESENCES)),
)
frames = samples() | marks | statuses
clock_times = st.times().map(lambda time: f"{time:%H:%M}")
settings = st.builds(
    downlinks.Settings,
    *(bits(24), each_module(st.sampled_from(downlinks.MODES)), each_module(st.booleans()), bits(8)),
    st.none() | st.builds(downlinks.Schedule, clock_times, clock_times, st.integers(-720, 840)),
    *(st.sampled_from(downlinks.PROFILES), bits(8)),
)


@given(frames)
def test_an_uplink_reads_back_as_it_was_written(frame):
    assert uplinks.decode(uplinks.encode(frame)) == frame


@given(frames)
@example(uplinks.Samples(0, 0, "raw", [Row(0, {})]))
def test_every_sound_frame_makes_a_valid_message(frame):
    message = wire.Message("id", "KIT-0001")
    add_frame(message, frame, wire.Status())
    wire.check_message(wire.decode_message(msgspec.json.encode(message)))
    assert sum(map(len, message.blocks)) == len(flattened(getattr(frame, "rows", [])))


@given(nights(), st.sampled_from([51, 115, 222]))
def test_frames_of_any_size_carry_every_sample_once(night, size):
    profile, rows = night
    sent = [
        uplinks.encode(uplinks.Samples(1, 2, profile, part)) for part in fill(profile, rows, uplinks.room_bits(size))
    ]
    assert max(map(len, sent)) <= size
    heard = [row for data in sent for row in uplinks.decode(data).rows]
    assert flattened(heard) == flattened(rows)


def flattened(rows):
    return sorted((row.at_s, *item) for row in rows for item in row.codes.items())


@given(st.builds(downlinks.Configure, settings, bits(32)))
def test_a_configuration_reads_back_as_it_was_written(command):
    assert downlinks.decode(downlinks.encode(command)) == command


@given(st.sets(bits(24) | bits(9), max_size=200))
def test_a_request_holds_as_many_ranges_as_fit_the_slowest_rate(edges):
    edges = sorted(edges)
    missing = list(zip(edges[::2], edges[1::2], strict=False))
    request = downlinks.Resend(7, edges[0] if missing else 5, downlinks.ranges_that_fit(missing))
    data = downlinks.encode(request)
    assert len(data) <= 51
    assert downlinks.decode(data) == request
    if len(request.ranges) < len(missing):
        one_more = downlinks.Resend(7, edges[0], tuple(missing[: len(request.ranges) + 1]))
        assert len(downlinks.encode(one_more)) > 51


@given(frames)
def test_every_cut_of_a_frame_is_refused(frame):
    data = uplinks.encode(frame)
    for length in range(len(data)):
        with pytest.raises(FrameError, match="cut"):
            uplinks.decode(data[:length])


@given(frames, st.integers(1, 255))
def test_damage_to_any_byte_of_a_frame_is_refused(frame, damage):
    data = uplinks.encode(frame)
    for index in range(len(data)):
        with pytest.raises(FrameError, match="corrupt"):
            uplinks.decode(data[:index] + bytes([data[index] ^ damage]) + data[index + 1 :])


@pytest.mark.parametrize(("kind", "codec"), [*((k, uplinks) for k in range(6)), (8, downlinks), (9, downlinks)])
def test_noise_with_a_sound_checksum_is_read_or_refused_but_never_crashes(kind, codec):
    rng, refused = np.random.default_rng(kind), 0
    for _ in range(500):
        body = rng.bytes(rng.choice([0, 5, 10, 18, 23, 40]))
        head = bytes([16 + kind, len(body) + 4]) + body
        try:
            codec.decode(head + checksum(head))
        except FrameError:
            refused += 1
    assert refused


def test_a_packet_with_a_damaged_serial_is_refused():
    packet = packets.wrap("KIT-0001", b"frame")
    assert packets.unwrap(packet) == ("KIT-0001", b"frame")
    with pytest.raises(FrameError, match="checksum"):
        packets.unwrap(packet.replace(b"0001", b"0003"))


def test_raw_values_keep_their_precision_and_their_gaps():
    wrist = {"x_mg": [12, -9000], "y_mg": [-3, 2047], "z_mg": [998, 0], "temp_c": [33.41, np.nan]}
    sent = {
        "wrist": Stream(np.array([100.0, 103.0]), {name: np.array(values, float) for name, values in wrist.items()})
    }
    heard = to_streams("raw", to_rows("raw", sent))["wrist"]
    assert heard.t_s.tolist() == [100, 103]
    np.testing.assert_equal(dict(heard.channels), wrist | {"x_mg": [12, -8191]})
