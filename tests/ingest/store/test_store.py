import json
from datetime import timedelta
from itertools import permutations

import numpy as np
from django.db.models import Q

from ingest import intake
from ingest.intake import Delivery, receive
from ingest.models import Archive, Block
from ingest.store.blocks import archive_span, place_blocks
from ingest.store.erasure import erase_samples
from ingest.store.reading import read_samples
from ingest.times import DAY_US, HOUR_US, SECOND_US, to_us
from nights.models import Night
from tests.clinics import BEDTIME, simulated, work, wrist_block

START_US = to_us(BEDTIME)


def read(site):
    return read_samples(site.kit.pk, START_US, START_US + DAY_US)


def after(seconds):
    return BEDTIME + timedelta(seconds=seconds)


def test_overlapping_blocks_give_one_result_in_any_order_and_show_the_conflict(ours):
    blocks = [wrist_block(after(0), 4, x=1), wrist_block(after(2), 4, x=2), wrist_block(after(2), 4, x=3)]
    blocks[0]["samples"]["x_mg"][3] = None
    seen = set()
    for order in permutations(blocks):
        Block.objects.all().delete()
        for block in order:
            ours.send(block)
        samples = read(ours)
        seen.add((tuple(samples.streams["wrist"].channels["x_mg"]), samples.conflicts["wrist"]))
    assert seen in ({((1, 1, 1, 2, 2, 2), 4)}, {((1, 1, 1, 3, 3, 3), 4)})


def test_the_same_samples_in_other_blocks_are_no_conflict(ours):
    ours.send(wrist_block(after(0), 60), wrist_block(after(0), 30), wrist_block(after(30), 30))
    assert (len(read(ours).streams["wrist"]), read(ours).conflicts) == (60, {})


def test_a_repacked_night_reads_the_same_and_still_knows_a_repeat(ours):
    night = simulated("healthy", 1, hours=0.5)
    ours.send_recording(night, block_s=30)
    archive_span(ours.kit.pk, START_US, START_US + HOUR_US)
    assert (Block.objects.count(), Archive.objects.count()) == (0, 1)
    assert {receipt.stored for receipt in ours.send_recording(night, block_s=30)} == {0}
    streams = read(ours).streams
    assert streams.keys() == night.streams.keys()
    for module, sent in night.streams.items():
        np.testing.assert_array_equal(streams[module].t_s, sent.t_s)
        for name, values in sent.channels.items():
            np.testing.assert_array_equal(streams[module].channels[name], values)
    assert ours.send(wrist_block(after(10), x=5)).stored == 1


def test_erasing_a_span_spares_the_samples_around_it(ours):
    ours.send(wrist_block(after(0), 100, x=1))
    archive_span(ours.kit.pk, START_US, START_US + HOUR_US)
    ours.send(wrist_block(after(100), 20, x=2), wrist_block(after(120), 80, x=3))
    erase_samples(ours.kit.pk, START_US + 90 * SECOND_US, START_US + 150 * SECOND_US)
    wrist = read(ours).streams["wrist"]
    assert wrist.t_s.tolist() == [*range(90), *range(150, 200)]
    assert wrist.channels["x_mg"].tolist() == [1] * 90 + [3] * 50


def test_a_message_that_breaks_the_server_does_not_take_its_batch_with_it(ours, monkeypatch):
    pack = intake.pack
    monkeypatch.setattr(
        intake, "pack", lambda blocks: 1 / 0 if any(b.samples["x_mg"][0] == 13 for b in blocks) else pack(blocks)
    )
    bodies = [{"id": str(x), "kit": ours.kit.serial, "blocks": [wrist_block(BEDTIME, x=x)]} for x in (1, 13, 1, 2)]
    receipts = receive([Delivery(ours.gateway.pk, json.dumps(body).encode()) for body in bodies])
    assert [(r.id, r.stored, r.kept) for r in receipts] == [
        ("1", 1, None),
        ("13", None, True),
        ("1", 0, None),
        ("2", 1, None),
    ]


def test_a_copy_in_the_same_batch_is_a_duplicate(ours):
    receipt = ours.send(wrist_block(BEDTIME), wrist_block(BEDTIME))
    assert (receipt.stored, receipt.duplicates) == (1, 1)


def test_samples_from_a_clock_known_to_be_wrong_wait_for_a_person(ours):
    wrong = BEDTIME - timedelta(days=400)
    assert ours.send(wrist_block(wrong), status={"at": BEDTIME, "clock": wrong}).stored == 1
    work()
    assert not Night.objects.exists()
    held = Block.objects.get(held=True)
    assert place_blocks(ours.kit.pk, Q(held=True), held.shift_us) == 1
    work()
    assert Night.objects.get().start == BEDTIME
    assert ours.send(wrist_block(wrong)).duplicates == 1
