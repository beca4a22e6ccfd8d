"""The patient's pages are in their language, errors too. All other pages stay in English."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils import translation

Handler = Callable[[HttpRequest], HttpResponse]
REASONS = {403: "expired", 404: "dead", 500: "broken"}


def closed_page(request: HttpRequest, reason: str, status: int) -> HttpResponse:
    return TemplateResponse(request, "phone/closed.html", {"reason": reason}, status=status).render()


def patients_language(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        if not request.path.startswith(reverse("phone")):
            return get_response(request)
        with translation.override(translation.get_language_from_request(request)):
            response = get_response(request)
            if response.status_code in REASONS and not isinstance(response, TemplateResponse):  # one meant for staff
                page = closed_page(request, REASONS[response.status_code], response.status_code)
                response.content = page.content
            response["Content-Language"] = translation.get_language()
        return response

    return middleware
