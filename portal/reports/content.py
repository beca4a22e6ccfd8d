"""A report's content: as it was signed, or else from its nights as they are now."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from analysis.reporting.report.content import Content, SignedText
from analysis.reporting.report.interpretation import starting_text
from nights.models import Night
from nights.models.reports import Logo, Report
from nights.reports import covered_nights, is_withdrawn
from nights.scoring.current import scored_night
from portal.reports.composition.night import night_content
from portal.reports.composition.period import period_content

WITHDRAWN = (
    "This report rests on samples that have since turned out to be another patient's, or from another time. Its "
    "figures and its text are not shown, and any copy of it should be destroyed. It returns if the correction is "
    "undone."
)


class DraftText(NamedTuple):
    text: str
    outdated: bool = False  # the figures have changed under findings that the doctor had reworded


def content_of(report: Report) -> Content | None:
    """None for a draft with no analysed night. Fields that were added since a report was signed take their defaults."""
    return msgspec.convert(report.content, Content) if report.signed_at else compose(report, covered_nights(report))


def compose(report: Report, nights: Sequence[Night]) -> Content | None:
    if not nights:
        return None
    if len(nights) == 1 and report.first_evening == report.last_evening and (scored := scored_night(nights[0])):
        return night_content(nights[0], scored)
    return period_content(report, nights)


def as_printed(report: Report, content: Content) -> Content:
    return content if report.with_appendix else msgspec.structs.replace(content, appendix=[])


def draft_text(text: str, written_from: str, content: Content | None) -> DraftText:
    """Findings follow the figures for as long as they stand in the text as they were written out."""
    if content is None:
        return DraftText(text)
    if not text:
        return DraftText(starting_text(content.findings))
    if not written_from or written_from == content.findings:
        return DraftText(text)
    return DraftText(text.replace(written_from, content.findings), written_from not in text)


def pdf_of(report: Report, content: Content) -> bytes:
    from analysis.reporting.report.pdf import report_pdf, withdrawal_pdf  # ReportLab and the fonts are slow to import

    if is_withdrawn(report):
        return withdrawal_pdf(content.subject, content.title, WITHDRAWN)
    if report.signed_at:
        texts = [SignedText(report.interpretation, report.signed_by, report.signed_at, report.signer_title)]
        texts += [
            SignedText(each.text, each.signed_by, each.created_at, each.signer_title) for each in report.addenda.all()
        ]
    else:
        draft = "" if report._state.adding else draft_text(report.interpretation, report.findings, content).text
        texts = [SignedText(draft, "", None)]
    logo = bytes(Logo.objects.get(pk=content.letterhead.logo).png) if content.letterhead.logo else None
    return report_pdf(as_printed(report, content), texts, logo)
