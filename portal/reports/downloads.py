"""Reports as PDF, for a browser and in the REST API."""

from typing import Any
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_safe
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from clinic import audit
from clinic.rights import Right, require, requires, staff
from nights.access import night_or_404
from nights.models import Night
from nights.models.reports import Report
from nights.reports import blank_report, changes_since_signing, is_withdrawn, report_or_404, reports_of
from portal.reports.content import content_of, pdf_of

STATE_HEADER = "Sleepsite-Report"
NOT_ANALYSED = "There is no analysed night to report on yet."


@require_safe
@requires(Right.EXPORT)
def report_pdf(request: HttpRequest, report_id: UUID) -> HttpResponse:
    return _download(request, report_or_404(request, report_id)) or _no_pdf()


@require_safe
@requires(Right.EXPORT)
def night_pdf(request: HttpRequest, night_id: UUID) -> HttpResponse:
    return _download(request, _report_to_share(night_or_404(request, night_id))) or _no_pdf()


class NightPdf(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """A client may well accept only PDF; errors are JSON all the same."""
        return super().perform_content_negotiation(request, force=True)

    @extend_schema(
        summary="PDF report",
        description="The night's latest signed report, as it was signed, with its addenda. Without one: the figures "
        "under the current scoring, marked as not signed.",
        parameters=[
            OpenApiParameter(
                STATE_HEADER,
                location=OpenApiParameter.HEADER,
                response=[200],
                enum=["unsigned", "signed", "outdated"],
                description="`outdated`: late data or a new scoring came after signing.",
            )
        ],
        responses={
            (200, "application/pdf"): OpenApiTypes.BINARY,
            403: OpenApiResponse(OpenApiTypes.OBJECT, "The token's role may not export"),
            409: OpenApiResponse(OpenApiTypes.OBJECT, NOT_ANALYSED),
        },
    )
    def get(self, request: Request, night_id: UUID) -> HttpResponse:
        require(request, Right.EXPORT)
        pdf = _download(request, _report_to_share(night_or_404(request, night_id)))
        return pdf or Response({"detail": NOT_ANALYSED}, status=409)


def _report_to_share(night: Night) -> Report:
    """A draft's words are nobody's opinion yet, so they stay in the portal."""
    signed = reports_of(night).exclude(signed_at=None).order_by("-signed_at")
    return next((report for report in signed if not is_withdrawn(report)), None) or blank_report(night)


def _no_pdf() -> HttpResponse:
    raise Http404(NOT_ANALYSED)


def _download(request: HttpRequest, report: Report) -> HttpResponse | None:
    if (content := content_of(report)) is None:
        return None
    audit.record(
        staff(request),
        audit.EXPORT,
        "Downloaded a report as PDF",
        report if report.signed_at else report.night or report,
    )
    state = "unsigned" if not report.signed_at else "outdated" if changes_since_signing(report) else "signed"
    state = "withdrawn" if is_withdrawn(report) else state
    warning = "" if state in ("signed", "outdated") else f"-{state}"
    evenings = "-to-".join(dict.fromkeys(str(day) for day in (report.first_evening, report.last_evening)))
    name = f"sleep-report-{evenings}-{str(report.night_id or report.pk)[:8]}{warning}.pdf"
    headers = {"Content-Disposition": content_disposition_header(True, name), STATE_HEADER: state}
    return HttpResponse(pdf_of(report, content), content_type="application/pdf", headers=headers)
