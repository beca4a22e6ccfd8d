"""A report's content: as it was signed, or else from its nights as they are now."""

from collections.abc import Sequence

import msgspec

from analysis.reporting.report.content import Content, SignedText
from nights.models import Night
from nights.models.reports import Report
from nights.reports import covered_nights, is_withdrawn
from nights.scoring.current import scored_night
from portal.reports.night_content import night_content
from portal.reports.period_content import period_content

WITHDRAWN = (
    "This report rests on samples that have since turned out to be another patient's, or from another time. Its "
    "figures and its text are not shown, and any copy of it should be destroyed. It returns if the correction is "
    "undone."
)


def content_of(report: Report) -> Content | None:
    """None for a draft with no analysed night. Fields that were added since a report was signed take their defaults."""
    return msgspec.convert(report.content, Content) if report.signed_at else compose(report, covered_nights(report))


def compose(report: Report, nights: Sequence[Night]) -> Content | None:
    if not nights:
        return None
    if report.night_id and (scored := scored_night(nights[0])):
        return night_content(nights[0], scored)
    return period_content(report, nights)


def pdf_of(report: Report, content: Content) -> bytes:
    from analysis.reporting.report.pdf import report_pdf, withdrawal_pdf  # ReportLab and the fonts are slow to import

    if is_withdrawn(report):
        return withdrawal_pdf(content.subject, content.title, WITHDRAWN)
    addenda = report.addenda.all() if report.signed_at else ()
    texts = [SignedText(report.interpretation, report.signed_by, report.signed_at)]
    return report_pdf(content, texts + [SignedText(each.text, each.signed_by, each.created_at) for each in addenda])
