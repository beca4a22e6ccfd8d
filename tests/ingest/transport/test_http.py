import gzip
import json
import tracemalloc
from datetime import timedelta

import pytest
from django.db import OperationalError
from django.utils import timezone

from devices.gateways import revoke_gateway
from devices.models import Kit
from ingest.models import Block, Rejection
from ingest.replay import replay
from tests.clinics import BEDTIME, wrist_block


@pytest.fixture
def post(ours, client):
    def post(body, token=ours.token, **headers):
        if isinstance(body, dict):
            body = json.dumps({"id": "m1", "kit": ours.kit.serial, **body})
        headers["Authorization"] = f"Bearer {token}"
        return client.post("/api/v1/ingest/", body, "application/json", headers=headers)

    return post


def test_a_repeat_is_known_however_it_is_spelt(post):
    block = {"module": "wrist", "start": "2026-03-28T22:00:00Z", "period_s": 1}
    first = post({"blocks": [block | {"samples": {"x_mg": [12, 0], "temp_c": [33.41, None]}}]})
    assert (first.status_code, first.json()) == (200, {"id": "m1", "stored": 1, "duplicates": 0})
    block |= {"start": "2026-03-28T23:00:00+01:00", "samples": {"temp_c": [33.410, None], "x_mg": [12.0, -0.0]}}
    assert post({"id": "m2", "blocks": [block]}).json() == {"id": "m2", "stored": 0, "duplicates": 1}
    assert Block.objects.count() == 1


def test_a_reused_id_does_not_hide_new_samples(post):
    assert [post({"blocks": [wrist_block(BEDTIME, x=x)]}).json()["stored"] for x in (1, 2)] == [1, 1]


def test_no_blocks_is_a_heartbeat(post, ours):
    assert post({"firmware": "1.2"}).json() == {"id": "m1", "stored": 0, "duplicates": 0}
    assert Kit.objects.get(pk=ours.kit.pk).last_seen_at is not None


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"module": "nose"}, "blocks[1].module"),
        ({"start": "yesterday"}, "blocks[1].start"),
        ({"start": "2026-03-28T22:00:00"}, "blocks[1].start"),
        ({"start": "0001-01-01T00:00:00+05:00"}, "blocks[1].start"),
        ({"start": "2150-01-01T00:00:00Z"}, "blocks[1].start"),
        ({"period_s": 0}, "blocks[1].period_s"),
        ({"period_s": None}, "blocks[1].period_s"),
        ({"period_s": 86_400}, "blocks[1].period_s"),
        ({"offsets_s": [0]}, "blocks[1].period_s"),
        ({"period_s": None, "offsets_s": [0, 1]}, "blocks[1].samples.x_mg"),
        ({"samples": {}}, "blocks[1].samples"),
        ({"samples": {"x_mg": []}}, "blocks[1].samples"),
        ({"samples": {"x_mg": [1], "y_mg": [1, 2]}}, "blocks[1].samples.y_mg"),
        ({"samples": {"x_mg": [1], "y_mg": ["1"]}}, "blocks[1].samples.y_mg[0]"),
        ({"samples": {"x_mg": [1e300]}}, "blocks[1].samples.x_mg[0]"),
        ({"samples": {"lux\x00": [1]}}, "blocks[1].samples"),
    ],
)
def test_a_bad_block_is_named_and_its_whole_message_kept(post, change, field):
    response = post({"blocks": [wrist_block(BEDTIME), wrist_block(BEDTIME) | change]})
    receipt = response.json()
    assert (response.status_code, receipt["id"], receipt["kept"]) == (400, "m1", True)
    assert receipt["error"].startswith(f"{field}:")
    assert (Block.objects.count(), Rejection.objects.count()) == (0, 1)


@pytest.mark.parametrize(
    "body", [b"", b"[]", b'{"id": "m1", "kit"', b"\xff\xfe", b'{"x":' + b"[" * 200_000, b'{"id":"1","kit":"\\u0000"}']
)
def test_what_is_not_a_message_is_kept_byte_for_byte(post, body):
    response = post(body)
    assert (response.status_code, response.json()["kept"]) == (400, True)
    assert bytes(Rejection.objects.get().body) == body


def test_misplaced_samples_are_not_taken_for_a_heartbeat(post):
    assert "'block'" in post({"block": [wrist_block(BEDTIME)]}).json()["error"]


def test_a_gateway_speaks_only_for_its_clinics_kits(post, theirs):
    response = post({"kit": theirs.kit.serial, "blocks": [wrist_block(BEDTIME)]})
    assert (response.status_code, response.json()["error"][:4]) == (400, "kit:")
    assert not Block.objects.exists()


def test_a_message_for_an_unregistered_kit_can_be_replayed_once_it_is_registered(post, ours):
    post({"kit": "NEW", "blocks": [wrist_block(BEDTIME)]})
    assert replay(Rejection.objects.get()).error
    Kit.objects.create(clinic=ours.clinic, serial="NEW")
    assert replay(Rejection.objects.get()).stored == 1
    assert not Rejection.objects.exists()


def test_unknown_and_revoked_tokens_are_refused(post, ours, client):
    assert post({}, token="wrong").status_code == 401
    assert client.post("/api/v1/ingest/").status_code == 401
    revoke_gateway(ours.gateway)
    assert post({}).status_code == 401


def test_an_oversize_message_and_a_gzip_bomb_are_refused_and_not_kept(post):
    large = json.dumps({"id": "big", "padding": " " * 2**20}).encode()
    bomb = gzip.compress(large + b" " * 50_000_000, 1)
    for response in (post(large), post(bomb, **{"Content-Encoding": "gzip"})):
        assert (response.status_code, response.json()["id"], response.json()["kept"]) == (413, "big", False)
    assert not Rejection.objects.exists()


def test_gzip_is_read_whole_or_not_at_all(post, ours):
    body = gzip.compress(json.dumps({"id": "1", "kit": ours.kit.serial, "blocks": [wrist_block(BEDTIME)]}).encode())
    assert post(body[:-4], **{"Content-Encoding": "gzip"}).json()["kept"] is False
    assert post(body, **{"Content-Encoding": "gzip"}).json()["stored"] == 1


def test_past_the_quota_bad_messages_are_not_kept_and_the_sender_is_told(post, settings):
    settings.INGEST_KEPT_MESSAGES = 2
    assert [post(body).json()["kept"] for body in (b"a", b"b", b"c", b"a")] == [True, True, False, True]


def test_a_flood_is_told_when_to_return_and_spares_other_gateways(post, ours, theirs, settings):
    settings.INGEST_BURST, settings.INGEST_RATE_PER_S = 3, 0.1
    *passed, refused = [post({}) for _ in range(4)]
    assert [response.status_code for response in passed] == [200] * 3
    assert (refused.status_code, refused.json()["kept"]) == (429, False)
    assert 0 < int(refused["Retry-After"]) == refused.json()["retry_after_s"] <= 10
    assert post({"kit": theirs.kit.serial}, theirs.token).status_code == 200
    ours.gateway.__class__.objects.update(last_seen_at=timezone.now() - timedelta(seconds=10))
    assert post({}).status_code == 200


def test_nothing_is_acknowledged_if_the_transaction_fails(post, monkeypatch):
    def fail(_):
        raise OperationalError

    monkeypatch.setattr("ingest.intake.note_changes", fail)
    response = post({"blocks": [wrist_block(BEDTIME)]})
    assert (response.status_code, response.json()["kept"]) == (503, False)
    assert not Block.objects.exists()


@pytest.mark.parametrize(
    ("make", "encoding", "status"),
    [
        (lambda: gzip.compress(bytes(100_000_000), 6), "gzip", 413),
        (lambda: b'{"blocks":' + b"[" * 1_000_000, "identity", 400),
        (lambda: b'{"id": "1", "kit": "K", "blocks": [' + b"{}," * 300_000 + b"{}]}", "identity", 400),
    ],
)
def test_a_hostile_body_is_refused_within_a_few_megabytes(post, make, encoding, status):
    body = make()
    post({})
    tracemalloc.start()
    try:
        assert post(body, **{"Content-Encoding": encoding}).status_code == status
        assert tracemalloc.get_traced_memory()[1] < 30_000_000
    finally:
        tracemalloc.stop()
