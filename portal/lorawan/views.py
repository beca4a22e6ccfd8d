"""An admin's pages for LoRaWAN network servers."""

import msgspec
from django.conf import settings
from django.contrib import messages
from django.db.models import Count, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_GET, require_http_methods, require_POST

from analysis.errors import InputError
from clinic import audit
from clinic.encryption import Unreadable
from clinic.rights import Right, requires, staff
from devices.gateways import revoke_gateway
from devices.models import Kit
from ingest.lora import chirpstack
from ingest.lora.airtime import DOWNLINKS_A_DAY
from ingest.lora.ledger import Ledger
from ingest.lorawan.downlinks import downlinks_are_stuck, spent
from ingest.lorawan.servers import KEY_LOST, register_server, rotate_server_token
from ingest.models import Downlink, NetworkServer, RadioLink
from ingest.transport.broker_accounts import broker_warning
from portal.lorawan.forms import CONNECTIONS, AccessForm, ServerForm, connection_of
from portal.pagination import page_of

RECENT_DOWNLINKS = 20


def servers(request: HttpRequest) -> QuerySet[NetworkServer]:
    mine = NetworkServer.objects.filter(gateway__clinic_id=staff(request).clinic_id)
    return mine.select_related("gateway").order_by("gateway__name")


def server_or_404(request: HttpRequest, gateway_id: str) -> NetworkServer:
    return get_object_or_404(servers(request), pk=gateway_id)


@require_GET
@requires(Right.ADMINISTER)
def server_list(request: HttpRequest) -> HttpResponse:
    counted = servers(request).annotate(n_kits=Count("gateway__kits"))
    rows = [(server, connection_of(server), _problem(server)) for server in counted]
    context = {"rows": rows, "connections": CONNECTIONS, "has_broker": bool(settings.MQTT_URL)}
    return render(request, "lorawan/list.html", context)


@require_http_methods(["GET", "POST"])
@requires(Right.ADMINISTER)
def add_server(request: HttpRequest) -> HttpResponse:
    connection = CONNECTIONS.get(request.GET.get("connection", ""))
    if connection is None or (connection.by_mqtt and not settings.MQTT_URL):
        return redirect("network-servers")
    form = ServerForm(connection, request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            server, token = register_server(staff(request).clinic, kind=connection.kind, **form.cleaned_data)
        except InputError as error:
            form.add_error("application", str(error))
        else:
            audit.record(staff(request), audit.CHANGE, "Registered a network server", server)
            return _show(request, server, token=token)
    return render(request, "lorawan/add.html", {"form": form, "connection": connection})


@require_http_methods(["GET", "POST"])
@requires(Right.ADMINISTER)
def server_page(request: HttpRequest, gateway_id: str) -> HttpResponse:
    server = server_or_404(request, gateway_id)
    if request.method == "GET" or not server.address:
        return _show(request, server)
    form = AccessForm(connection_of(server), request.POST)
    if not form.is_valid():
        return _show(request, server, form=form)
    NetworkServer.objects.filter(pk=server.pk).update(problem="", **form.cleaned_data)
    server.downlinks.update(chances_missed=0)  # they say nothing of the new key
    audit.record(staff(request), audit.CHANGE, "Changed a network server's address and API key", server)
    messages.success(request, "The address and the API key are saved.")
    return redirect("network-server", server.pk)


@require_POST
@requires(Right.ADMINISTER)
def rotate(request: HttpRequest, gateway_id: str) -> HttpResponse:
    server = server_or_404(request, gateway_id)
    try:
        token = rotate_server_token(server)
    except InputError:
        messages.error(request, "Its application has been registered again, so this server cannot be used.")
        return redirect("network-server", server.pk)
    audit.record(staff(request), audit.CHANGE, "Replaced a network server's token", server)
    return _show(request, server, token=token)


@require_POST
@requires(Right.ADMINISTER)
def revoke(request: HttpRequest, gateway_id: str) -> HttpResponse:
    server = server_or_404(request, gateway_id)
    revoke_gateway(server.gateway)
    audit.record(staff(request), audit.CHANGE, "Revoked a network server", server)
    if warning := broker_warning(server.gateway):
        messages.warning(request, warning)
    return redirect("network-server", server.pk)


def _show(request: HttpRequest, server: NetworkServer, token: str = "", form: AccessForm | None = None) -> HttpResponse:
    """A new token goes straight into this response, so that it is stored nowhere."""
    connection = connection_of(server)
    page = page_of(request, server.gateway.kits.all())
    context = {
        "server": server,
        "gateway": server.gateway,
        "connection": connection,
        "problem": _problem(server),
        "token": token,
        "event_topic": chirpstack.event_topic_setting(server.pk),
        "warning": broker_warning(server.gateway) if token else "",
        "form": form or AccessForm(connection, initial={"address": server.address}),
        "webhook_url": request.build_absolute_uri(reverse("lorawan-webhook")),
        "broker_host": request.get_host().rsplit(":", 1)[0],
        "page": page,
        "kits": _radio_rows(list(page)),
        "allowance": DOWNLINKS_A_DAY,
        "downlinks": server.downlinks.select_related("kit")[:RECENT_DOWNLINKS],
        "n_rejected": server.gateway.rejections.count(),
    }
    return render(request, "lorawan/server.html", context)


def _problem(server: NetworkServer) -> str:
    if isinstance(server.api_key, Unreadable):
        return KEY_LOST
    if server.problem or not downlinks_are_stuck(server):
        return server.problem
    return f"Kits are heard, but their downlinks stay queued. {connection_of(server).if_stuck}"


def _radio_rows(kits: list[Kit]) -> list[dict[str, object]]:
    ledgers = dict(RadioLink.objects.filter(kit__in=kits).values_list("kit", "ledger"))
    counts = dict(spent(Downlink.objects.filter(kit__in=kits)).order_by().values_list("kit").annotate(Count("pk")))
    return [
        {
            "kit": kit,
            "missing": msgspec.convert(ledgers.get(kit.pk, {}), Ledger).n_missing(),
            "spent": counts.get(kit.pk, 0),
        }
        for kit in kits
    ]
