import json
from datetime import timedelta

import pytest
from django.test import Client

from devices.gateways import revoke_gateway
from devices.models import Kit
from ingest.lora import uplinks
from ingest.lora.events import WEBHOOK_PATH
from ingest.lora.rows import Row
from ingest.models import Block, Mark, Rejection
from ingest.replay import replay
from ingest.simulator.network_formats import Emitted, Radio
from tests.clinics import BEDTIME
from tests.lorawan import EUI

AT_S = int(BEDTIME.timestamp())
FRAME = uplinks.encode(uplinks.Samples(1, 0, "summary", [Row(AT_S, {"heart_rate": (335,)})]))


def send(network, frame, f_cnt=0, at=BEDTIME):
    return network.emit(network.format.uplink(at, frame, Radio(f_cnt, 9, [(-110, 3), (-97, 0)])))


def status(battery_pct, clock_s=AT_S):
    return uplinks.encode(
        uplinks.Status(1, 0, 0, clock_s, 0, 0, battery_pct=battery_pct, modules={"wrist": "connected"})
    )


def test_only_a_network_servers_own_token_opens_the_webhook(ours, network):
    def post(token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return Client().post(f"{WEBHOOK_PATH}?event=up", "{}", "application/json", headers=headers).status_code

    assert [post(None), post("wrong"), post(ours.token)] == [401, 401, 403]
    revoke_gateway(network.server.gateway)
    assert post(network.token) == 401
    assert not Rejection.objects.exists()


def test_repeats_and_a_counter_that_restarts_store_each_frame_once(network):
    other = uplinks.encode(uplinks.Samples(1, 1, "summary", [Row(AT_S + 30, {"heart_rate": (340,)})]))
    sent = [(FRAME, 7), (FRAME, 7), (other, 7), (FRAME, 0)]
    assert [send(network, frame, f_cnt).json()["stored"] for frame, f_cnt in sent] == [1, 0, 1, 0]


def test_a_status_gives_the_battery_the_signal_and_the_drift_and_a_late_one_does_not_undo_it(ours, network):
    send(network, status(80, AT_S + 4))
    send(network, status(90), at=BEDTIME - timedelta(hours=1))
    kit = Kit.objects.get(pk=ours.kit.pk)
    assert (kit.battery_pct, kit.rssi_dbm, kit.snr_db, kit.clock_error_s) == (80, -97, 0, 4)
    assert kit.module_links["wrist"] == "connected"


def test_the_boards_button_marks_the_night(network):
    send(network, uplinks.encode(uplinks.Mark(1, 0, AT_S, "end")))
    assert list(Mark.objects.values_list("kind", "at")) == [("end", BEDTIME)]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME[:-3], "cut"),
        (b"", "cut"),
        (FRAME[:5] + b"\xff" + FRAME[6:], "checksum"),
        (b"\x22" + FRAME[1:], "version"),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("network", ["chirpstack"], indirect=True)
def test_a_cut_or_corrupt_frame_gives_a_clear_error_and_is_kept(network, frame, cause):
    event = network.format.uplink(BEDTIME, frame, Radio(0, 9, []))
    receipt = network.emit(event).json()
    assert cause in receipt["error"]
    assert receipt["kept"]
    assert bytes(Rejection.objects.get().body) == event.body
    assert cause in replay(Rejection.objects.get()).error
    assert (Rejection.objects.count(), Block.objects.count()) == (1, 0)


def test_another_clinics_kit_is_not_found_and_its_frame_can_be_replayed_once_it_is_ours(ours, theirs, network):
    Kit.objects.filter(pk=ours.kit.pk).update(dev_eui="")
    Kit.objects.filter(pk=theirs.kit.pk).update(dev_eui=EUI)
    assert send(network, FRAME).json()["error"] == f"No kit of this clinic has the DevEUI {EUI}"
    Kit.objects.filter(pk=ours.kit.pk).update(dev_eui=EUI)
    assert replay(Rejection.objects.get()).stored == 1
    assert (Block.objects.get().kit, Rejection.objects.count()) == (ours.kit, 0)


@pytest.mark.parametrize("network", ["tts"], indirect=True)
@pytest.mark.parametrize(("device_id", "found"), [(f"eui-{EUI}", True), ("kit-north", True), ("dev1", False)])
def test_a_device_with_no_dev_eui_is_found_by_its_id(network, device_id, found):
    event = json.loads(network.format.uplink(BEDTIME, FRAME, Radio(0, 9, [])).body)
    event["end_device_ids"] = {"device_id": device_id, "application_ids": {"application_id": "sleep"}}
    network.emit(Emitted("", "", json.dumps(event)))
    assert Block.objects.exists() == found


def test_the_servers_published_examples_are_all_answered(ours, network, reference_data):
    Kit.objects.filter(pk=ours.kit.pk).update(dev_eui="0101010101010101")
    kind = network.server.gateway.kind
    for path in (reference_data / "lorawan" / kind).glob("*.json"):
        if path.stem != "down_push":
            response = network.emit(Emitted("", path.stem, path.read_bytes()))
            assert response.status_code == 200
            assert ("error" in response.json()) == path.stem.startswith("up")  # those carry other devices' payloads
    assert Kit.objects.get(pk=ours.kit.pk).battery_pct == (88.3 if kind == "chirpstack" else None)


def test_an_oversize_event_is_refused_and_not_kept(network):
    response = network.emit(Emitted("", "up", b" " * (2**20 + 1)))
    assert (response.status_code, response.json()["kept"]) == (413, False)
