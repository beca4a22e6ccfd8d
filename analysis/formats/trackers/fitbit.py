"""Fitbit's sleep logs, from its web API and its data export: stages, or the classic asleep, restless and awake."""

from dataclasses import replace
from datetime import datetime, timedelta

from analysis.formats.files import InputFile, quoted
from analysis.formats.options import ReadOptions
from analysis.formats.stages.imported import ImportedScoring
from analysis.formats.stages.labels import stage_named
from analysis.formats.text.dates import DAY_S, Stamp, parse_moment, parse_stamp
from analysis.formats.text.numbers import plain_number
from analysis.formats.text.timeline import nearest_s
from analysis.formats.trackers.records import Record, coded, fields, json_objects, one_night, within_limit
from analysis.hypnogram import EPOCH_S, Stage

_MINUTE_CODES = {"1": Stage.SLEEP, "2": Stage.SLEEP, "3": Stage.WAKE}  # version 1 of the API


def from_json(file: InputFile, value: object, _options: ReadOptions) -> list[ImportedScoring]:
    logs = [log for log in json_objects(value) if fields(log.get("levels")).get("data") or log.get("minutedata")]
    return [_read_log(file, log) for log in within_limit(file, logs)]


def _read_log(file: InputFile, log: dict[str, object]) -> ImportedScoring:
    levels = fields(log.get("levels"))
    if not levels.get("data"):
        return one_night(file, "Fitbit", _minutes(file, log), 60.0)
    records = [_record(file, entry) for entry in _entries(file, levels["data"])]
    is_classic = log.get("type") == "classic" or any(record.stage == Stage.SLEEP for record in records)
    on_minutes = all(record.duration_s % 60 == 0 for record in records)
    # Wakes of up to 3 minutes are listed apart, and lie over the stages.
    wakes = [_record(file, entry) for entry in _entries(file, levels.get("shortdata") or [])]
    return one_night(file, "Fitbit", records + wakes, 60.0 if is_classic and on_minutes and not wakes else EPOCH_S)


def _entries(file: InputFile, value: object) -> list[dict[str, object]]:
    if not isinstance(value, list):
        raise file.error("a Fitbit log's stages are not a list")
    return [fields(entry) for entry in value]


def _record(file: InputFile, entry: dict[str, object]) -> Record:
    start = _moment(file, entry.get("datetime"))
    seconds, stage = plain_number(entry.get("seconds")), stage_named(str(entry.get("level") or ""))
    if seconds is None:
        raise file.error(f"the Fitbit record at {start} has no seconds")
    if stage is None:
        raise file.error(f"the Fitbit record at {start} has the unknown level {quoted(entry.get('level'))}")
    return Record(start, seconds, stage)


def _moment(file: InputFile, value: object) -> datetime:
    moment = parse_moment(value)
    if moment is None:
        raise file.error(f"{quoted(value)} in a Fitbit log is not a date and time that can be read in only one way")
    return moment


def _minutes(file: InputFile, log: dict[str, object]) -> list[Record]:
    start, entries = _moment(file, log.get("starttime")), _entries(file, log["minutedata"])
    first = Record(start, 60.0, Stage.UNSCORED)
    records = []
    for entry, stage in zip(
        entries, coded(file, _MINUTE_CODES, (e.get("value") for e in entries), "Fitbit"), strict=True
    ):
        stamp = parse_stamp(str(entry.get("datetime")))
        if stamp is None or stamp.clock_s is None:
            raise file.error(f"{quoted(entry.get('datetime'))} in a Fitbit log is not a time")
        after_s = stamp.clock_s - (Stamp.of(start).clock_s or 0)
        after_s = nearest_s(after_s) if abs(nearest_s(after_s)) < 60 else after_s % DAY_S
        records.append(replace(first, start=start + timedelta(seconds=after_s), stage=stage))
    return records
