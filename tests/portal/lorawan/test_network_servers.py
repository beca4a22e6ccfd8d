import re
from contextlib import closing

import pytest

from clinic.models import AuditEvent
from devices.gateways import gateway_for_token
from ingest.lorawan.servers import register_server
from ingest.models import NetworkServer
from tests.lorawan import APPLICATIONS, Network, configure

TTS = {"name": "Cloud", "application": "Sleep@TTN ", "address": "eu1.cloud.thethings.network", "api_key": " NNSXS.KEY "}


def add(site, connection, **fields):
    return site.client(site.admin).post(f"/kits/-/network-servers/new/?connection={connection}", fields)


def token_in(response):
    return re.search(r"Bearer (\S+)</pre>", response.text)[1]


def test_a_new_servers_token_is_shown_once_and_its_api_key_never(ours):
    response = add(ours, "things-stack-webhook", **TTS)
    server, token = NetworkServer.objects.get(), token_in(response)
    assert gateway_for_token(token) == server.gateway
    assert (server.application, server.api_key) == ("sleep@ttn", "NNSXS.KEY")
    assert "no-store" in response.headers["Cache-Control"]
    later = ours.client(ours.admin).get(f"/kits/-/network-servers/{server.pk}/").text
    assert token not in later
    assert "NNSXS" not in later + response.text
    assert AuditEvent.objects.filter(what="Registered a network server").exists()


@pytest.mark.parametrize("typed", ["EU1.cloud.thethings.network:8883", "mqtts://eu1.cloud.thethings.network/"])
def test_an_address_is_taken_as_the_console_shows_it(ours, settings, typed):
    settings.MQTT_URL = "not a broker"
    add(ours, "things-stack-mqtt", **TTS | {"address": typed})
    assert NetworkServer.objects.get().address == "mqtts://eu1.cloud.thethings.network"


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        ("address", "https://lora.example", "SLEEPSITE_NETWORK_SERVERS"),
        ("address", "http://eu1.cloud.thethings.network", "SLEEPSITE_NETWORK_SERVERS"),
        ("address", "https://lora.example/.cloud.thethings.network", "only the scheme"),
        ("address", "https://lora.example#.cloud.thethings.network", "only the scheme"),
        ("address", "mqtts://eu1.cloud.thethings.network", "starts with https"),
        ("application", "sleep/#", "letters, digits and dashes"),
        ("api_key", "a key", "no spaces"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_reason(ours, field, typed, cause):
    assert cause in add(ours, "things-stack-webhook", **TTS | {field: typed}).text
    assert not NetworkServer.objects.exists()


def test_one_clinic_cannot_claim_the_topics_of_anothers_chirpstack_until_it_is_revoked_nor_ever_delete_it(
    ours, theirs, settings
):
    settings.MQTT_URL = "not a broker"
    fields = {"name": "Town", "application": APPLICATIONS["chirpstack"].upper()}
    assert "chirpstack.toml" in add(theirs, "chirpstack-mqtt", **fields).text
    assert "registered already" in add(ours, "chirpstack-mqtt", **fields).text
    theirs.client(theirs.admin).post(f"/kits/-/network-servers/{NetworkServer.objects.get().pk}/revoke/")
    assert "could not be told" in add(ours, "chirpstack-mqtt", **fields).text

    old, new = (f"/kits/-/network-servers/{site.clinic.gateways.get(name='Town').pk}/" for site in (theirs, ours))
    refused = theirs.client(theirs.admin).post(f"{old}rotate/", follow=True).text
    assert ("Revoked" in refused, "registered again" in refused) == (True, True)
    ours.client(ours.admin).post(f"{new}revoke/")
    assert "share_name" in theirs.client(theirs.admin).post(f"{old}rotate/").text
    assert ours.client(ours.admin).get(new).status_code == 200


def test_connections_by_mqtt_are_not_offered_without_a_broker(ours):
    assert "connection=chirpstack-mqtt" not in ours.client(ours.admin).get("/kits/-/network-servers/").text
    assert add(ours, "chirpstack-mqtt", name="Town", application=APPLICATIONS["chirpstack"]).status_code == 302
    assert not NetworkServer.objects.exists()


def test_the_token_can_be_replaced_and_revoked_and_the_key_changed(ours):
    admin, first = ours.client(ours.admin), token_in(add(ours, "things-stack-webhook", **TTS))
    url = f"/kits/-/network-servers/{NetworkServer.objects.get().pk}/"
    second = token_in(admin.post(f"{url}rotate/"))
    assert [bool(gateway_for_token(token)) for token in (first, second)] == [False, True]
    admin.post(url, TTS | {"api_key": "NEW"})
    assert NetworkServer.objects.get().api_key == "NEW"
    assert "Revoked" in admin.post(f"{url}revoke/", follow=True).text
    assert gateway_for_token(second) is None


def test_only_the_clinics_own_admin_reaches_a_server(ours, theirs):
    server, _ = register_server(ours.clinic, "Town", "chirpstack", "app")
    for path in ("", "rotate/", "revoke/"):
        url = f"/kits/-/network-servers/{server.pk}/{path}"
        assert [ours.client().post(url).status_code, theirs.client(theirs.admin).post(url).status_code] == [403, 404]
    assert "Town" not in theirs.client(theirs.admin).get("/kits/-/network-servers/").text


def test_the_page_shows_each_kits_downlinks(ours, settings):
    with closing(Network(ours, "tts", settings)) as network:
        configure(ours.kit, modules={"sound": "off"})
        network.kit(hours=1).run(200)
    page = ours.client(ours.admin).get(f"/kits/-/network-servers/{network.server.pk}/").text
    assert all(text in page for text in (ours.kit.serial, "1 of 10", "Configuration, version 1", "Heard by the kit"))


def test_an_api_key_whose_secret_key_is_lost_is_asked_for_again(ours, settings):
    with closing(Network(ours, "tts", settings)) as network:
        settings.SECRET_KEY, url = "another", f"/kits/-/network-servers/{network.server.pk}/"
        configure(ours.kit, modules={"sound": "off"})
        network.kit(hours=1).run(5)
        assert not network.queue
        admin = ours.client(ours.admin)
        assert "Enter it again" in admin.get(url).text
        assert (
            "Needs attention" not in admin.post(url, {"address": network.api_url, "api_key": "key"}, follow=True).text
        )
