import json
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from numpy.testing import assert_array_equal

from analysis.errors import InputError
from analysis.formats.night import find_nights, read_night
from sleepsite.management.commands.convert import Command
from tests.analysis.formats.devices.constructed import BINARIES, START, TEXTS

FILES = {name: text.encode() for name, text in TEXTS.items()} | BINARIES


def write(folder, name, content=None):
    (folder / name).write_bytes(content or FILES[name])
    return folder / name


def convert(*arguments):
    out, err = StringIO(), StringIO()
    call_command(Command(), *map(str, arguments), stdout=out, stderr=err)
    return out.getvalue(), err.getvalue()


@pytest.mark.parametrize("name", FILES)
def test_a_converted_file_reads_back_the_same_and_names_nobody(tmp_path, name):
    source, out = write(tmp_path, name), tmp_path / "out"
    printed = convert(source, "--out", out)
    direct, back = read_night(source), read_night(out, warn=pytest.fail)
    for field in ("start", "counts", "markers_s", "rests_s"):
        assert getattr(back, field) == getattr(direct, field)
    assert back.streams.keys() == direct.streams.keys()
    for module, stream in direct.streams.items():
        assert_array_equal(
            [stream.t_s, *stream.channels.values()], [(s := back.streams[module]).t_s, *s.channels.values()]
        )
    assert not any("Subject" in text for text in (*printed, *(path.read_text() for path in out.iterdir())))


def test_several_files_share_one_axis_and_start_is_for_the_one_without(tmp_path):
    later = write(tmp_path, "later", FILES["oximeter"].replace(b"12:00:", b"13:00:"))
    files = [later, *(write(tmp_path, name) for name in ("rr", "awd", "wellue"))]
    with pytest.raises(CommandError, match=r"rr: the file gives no start.*--start"):
        convert(*files, "--out", tmp_path / "out")
    start = START - timedelta(seconds=10)
    printed = json.loads(convert(*files, "--out", tmp_path / "out", "--start", start, "--json")[0])
    night = read_night(tmp_path / "out")
    assert (night.start, printed["start"], night.markers_s) == (start, start.isoformat(), (40,))
    assert night.streams["oximeter"].t_s.tolist() == [10, 14, 18, 3610, 3614, 3618]
    assert (night.streams["beats"].t_s[0], printed["modules"]["beats"]["samples"]) == (1, 12)


def test_two_oximeters_at_one_time_are_not_mixed(tmp_path):
    warnings = convert(write(tmp_path, "wellue"), write(tmp_path, "contec"), "--out", tmp_path / "out")[1]
    assert (read_night(tmp_path / "out").streams["oximeter"].t_s.tolist(), "overlaps" in warnings) == ([0, 4, 8], True)


def test_nothing_is_written_over_or_half_written(tmp_path):
    out, awd = tmp_path / "out", write(tmp_path, "awd")
    with pytest.raises(CommandError, match="cannot share a folder"):
        convert(awd, write(tmp_path, "agd"), "--out", out)
    with pytest.raises(CommandError, match="nor the file of a device"):
        convert(awd, write(tmp_path, "notes", b"Slept well."), "--out", out)
    assert not out.exists()
    convert(awd, "--out", out)
    with pytest.raises(CommandError, match="a night here already"):
        convert(write(tmp_path, "cwa"), "--out", out)


def test_devices_files_are_found_by_their_content(tmp_path):
    nights = [write(tmp_path, name) for name in ("awd", "cwa", "wellue")]
    write(tmp_path, "notes.cwa", b"Slept well.")
    assert find_nights(tmp_path) == nights


@pytest.mark.parametrize("details", ['{"rests_s": [[5, 1]]}', '{"rests_s": [1, 2]}', '{"markers_s": ["soon"]}'])
def test_wrong_markers_or_rests_in_night_json_are_named(tmp_path, details):
    write(tmp_path, "activity.csv", b"t_s,counts\n0,1\n")
    write(tmp_path, "night.json", details.encode())
    with pytest.raises(InputError, match=r"night\.json: (rests_s|markers_s)"):
        read_night(tmp_path)
