"""Addresses and forms are read as UTF-8."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

View = Callable[[HttpRequest], HttpResponse]


def utf8_only(get_response: View) -> View:
    """A middleware. Django would use any codec that a request names, and some give text that cannot be stored."""

    def respond(request: HttpRequest) -> HttpResponse:
        request.encoding = "utf-8"
        return get_response(request)

    return respond
