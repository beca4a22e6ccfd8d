"""From a doctor's browser to a simulated kit and back, through real Mosquitto and `sleepsite mqtt`."""

import time
from contextlib import closing

from playwright.sync_api import expect

from devices.gateways import rotate_token
from devices.models import Kit
from ingest.lorawan.servers import register_server
from ingest.models import Block, NetworkServer
from ingest.simulator.board import Board
from ingest.simulator.direct import DirectKit
from ingest.simulator.network_link import MqttIntegration
from ingest.times import SECOND_US
from ingest.transport.broker import Account, administer
from ingest.transport.sender import MqttSender
from tests.browser import log_in, serious_faults
from tests.clinics import simulated
from tests.lorawan import APPLICATIONS, EUI, Stepped, format_of
from tests.services import SLEEPSITE, wait_for


def new_board(**options):
    return Board(simulated("healthy", 1, hours=4), int(time.time()) - 86_400, **options)


def switch_sound_off(page, url, kit, board, speak):
    """`speak` has the kit send once more, and gives the seconds that it has recorded."""

    def last_s(module):
        ends = Block.objects.filter(kit=kit, module=module).values_list("end_us", flat=True)
        return max(ends, default=0) / SECOND_US - board.start_s

    def speak_until(condition):
        return wait_for(lambda: (elapsed_s := speak()) and condition() and elapsed_s, interval=0.2)

    speak_until(lambda: last_s("sound") > 0)
    page.goto(f"{url}/kits/{kit.serial}/")
    page.select_option("[name=mode_sound]", "off")
    page.get_by_role("button", name="Save settings").click()
    # The kit is offline until it speaks again. From here the page is never reloaded.
    expect(page.locator("#config-state")).to_have_attribute("data-state", "pending")
    applied_s = speak_until(Kit.objects.filter(pk=kit.pk, reported_version=1, sent_version=1).exists)
    expect(page.locator("#config-state")).to_have_attribute("data-state", "applied")
    speak_until(lambda: last_s("wrist") > applied_s + 60)
    assert last_s("sound") < applied_s


def test_a_doctor_switches_the_sound_off_directly_and_through_each_network_server(
    postgres_url, ours, mosquitto, spawn, settings, live_server, page
):
    settings.MQTT_URL = mosquitto.url
    # The same Mosquitto stands in for The Things Stack's own broker.
    address, application = f"mqtt://127.0.0.1:{mosquitto.port}", APPLICATIONS["tts"]
    with administer(mosquitto.admin) as broker:
        broker.admit(Account(application, "", *[f"v3/{application}/#"] * 3), "the-API-key")
    chirpstack, token = register_server(ours.clinic, "Town", "chirpstack", APPLICATIONS["chirpstack"])
    things_stack, _ = register_server(ours.clinic, "Cloud", "tts", application, address, "a-wrong-key")
    services = {"DATABASE_URL": postgres_url, "MQTT_URL": mosquitto.url, "SLEEPSITE_NETWORK_SERVERS": address}
    consumer = spawn("consumer", [*SLEEPSITE, "mqtt"], **services)
    log_in(page, live_server.url, ours.doctor.username)
    wait_for(NetworkServer.objects.filter(problem__contains="does not accept").exists)
    NetworkServer.objects.filter(pk=things_stack.pk).update(api_key="the-API-key")
    consumer.wait_for_output("Consuming")

    with MqttSender(mosquitto.login(ours.gateway.pk, rotate_token(ours.gateway)), ours.gateway.pk) as sender:
        direct, clock = DirectKit(new_board(), ours.kit.serial, sender), iter(range(30, 86_400, 30))

        def speak():
            direct.step(direct.board.start_s + (elapsed_s := next(clock)))
            return elapsed_s

        switch_sound_off(page, live_server.url, ours.kit, direct.board, speak)

    wait_for(NetworkServer.objects.filter(pk=things_stack.pk, problem="").exists)
    for kind, login in (("chirpstack", mosquitto.login(chirpstack.pk, token)), ("tts", mosquitto.admin)):
        Kit.objects.update(dev_eui="")
        kit = Kit.objects.create(clinic=ours.clinic, serial=f"KIT-{kind}", dev_eui=EUI)
        with closing(MqttIntegration(format_of(kind), login)) as integration:
            radio = Stepped(new_board(lorawan=True), integration)
            switch_sound_off(page, live_server.url, kit, radio.board, radio.speak)

    page.context.clear_cookies()
    log_in(page, live_server.url, ours.admin.username)
    page.goto(f"{live_server.url}/kits/-/network-servers/{things_stack.pk}/")
    expect(page.get_by_text("Configuration, version 1").first).to_be_visible()
    assert serious_faults(page) == []
    consumer.process.terminate()
    assert consumer.process.wait(30) == 0
