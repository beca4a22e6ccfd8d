"""Registering gateways, and replacing or revoking their tokens. Network servers have their own pages."""

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.rights import Right, requires, staff
from devices import access
from devices.gateways import register_gateway, revoke_gateway, rotate_token
from devices.models import Gateway
from ingest.transport.broker_accounts import broker_warning
from portal.fleet.links import public_url
from portal.pagination import page_of
from portal.search import searched_text


class GatewayForm(forms.Form):
    name = forms.CharField(label="Name of a new gateway", max_length=120)


def _direct(request: HttpRequest) -> QuerySet[Gateway]:
    return access.gateways(request).filter(kind=Gateway.Kind.DIRECT)


@requires(Right.ADMINISTER)
def gateway_list(request: HttpRequest) -> HttpResponse:
    form = GatewayForm(request.POST if request.method == "POST" else None)
    # Reloading the page that shows a token must not register the gateway again.
    if form.is_valid() and access.gateways(request).filter(name__iexact=form.cleaned_data["name"]).exists():
        form.add_error("name", "A gateway has this name already.")
    if form.is_valid():
        gateway, token = register_gateway(staff(request).clinic, form.cleaned_data["name"])
        return _show_token(request, gateway, token, "Registered a gateway")
    text = searched_text(request.GET)
    found = _direct(request).filter(name__icontains=text) | _direct(request).filter(pk=text)
    return render(request, "fleet/gateways.html", {"form": form, "page": page_of(request, found)})


@require_POST
@requires(Right.ADMINISTER)
def rotate(request: HttpRequest, gateway_id: str) -> HttpResponse:
    gateway = get_object_or_404(_direct(request), pk=gateway_id)
    return _show_token(request, gateway, rotate_token(gateway), "Replaced a gateway's token")


@require_POST
@requires(Right.ADMINISTER)
def revoke(request: HttpRequest, gateway_id: str) -> HttpResponse:
    gateway = get_object_or_404(_direct(request), pk=gateway_id)
    revoke_gateway(gateway)
    audit.record(staff(request), audit.CHANGE, "Revoked a gateway", gateway)
    messages.success(request, f"{gateway} is revoked.")
    if warning := broker_warning(gateway):
        messages.warning(request, warning)
    return redirect("gateways")


def _show_token(request: HttpRequest, gateway: Gateway, token: str, what: str) -> HttpResponse:
    """In the reply itself: a redirect would have to store the token on the way."""
    audit.record(staff(request), audit.CHANGE, what, gateway)
    context = {"gateway": gateway, "token": token, "url": public_url(request), "warning": broker_warning(gateway)}
    return render(request, "fleet/gateway_token.html", context)
