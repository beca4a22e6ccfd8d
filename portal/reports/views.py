from datetime import timedelta
from typing import Any
from uuid import UUID

import msgspec
from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from analysis.reporting.report.content import Content
from analysis.reporting.report.interpretation import sections
from clinic import audit
from clinic.access import patient_or_404
from clinic.rights import Right, require, requires, staff
from nights import reports
from nights.access import night_or_404
from nights.models.reports import Addendum, Report
from portal.pagination import page_of
from portal.reports import display
from portal.reports.content import WITHDRAWN, as_printed, compose, content_of, draft_text
from portal.reports.forms import AddendumForm, DraftForm, PeriodForm, SubjectForm
from portal.worklist.views import next_on_worklist

USUAL_PERIOD = timedelta(days=13)
read_or_write = require_http_methods(["GET", "HEAD", "POST"])


@read_or_write
def night_report(request: HttpRequest, night_id: UUID) -> HttpResponse:
    """The night's latest report, or a blank one. A POST starts a report."""
    if request.method == "POST":
        require(request, Right.SIGN)
        return _write(request, reports.blank_report(night_or_404(request, night_id)))
    night = night_or_404(request, night_id)
    latest = reports.reports_of(night).first()
    if latest is None or (latest.signed_at and "new" in request.GET):
        latest = reports.blank_report(night)
    return _show(request, latest)


@read_or_write
def report_page(request: HttpRequest, report_id: UUID) -> HttpResponse:
    if request.method == "POST":
        require(request, Right.SIGN)
        report = reports.reports(request).filter(pk=report_id).first()
        return _write(request, report) if report else _write_again(request)
    return _show(request, reports.report_or_404(request, report_id))


@read_or_write
def patient_reports(request: HttpRequest, patient_id: UUID) -> HttpResponse:
    """The list. A POST leads to the draft of a period."""
    if posted := request.method == "POST":
        require(request, Right.SIGN)
    patient = patient_or_404(request, patient_id)
    latest = patient.nights.filter(withdrawn=False).first()
    usual = {"first_evening": latest.evening - USUAL_PERIOD, "last_evening": latest.evening} if latest else {}
    form = PeriodForm(patient, request.POST if posted else None, initial=usual)
    if form.is_valid():
        return redirect("report", _start_period(request, form).pk)
    audit.record(staff(request), audit.READ, "Listed a patient's reports", patient)
    page = page_of(request, reports.reports(request).filter(patient=patient).defer("content"))
    rows = [(report, reports.changes_since_signing(report), reports.is_withdrawn(report)) for report in page]
    return render(
        request, "reports/list.html", {"patient": patient, "page": page, "rows": rows, "form": form, "latest": latest}
    )


@require_POST
@requires(Right.SIGN)
def add_addendum(request: HttpRequest, report_id: UUID) -> HttpResponse:
    report, user = reports.report_or_404(request, report_id), staff(request)
    if not report.signed_at:
        messages.error(request, "Only a signed report takes addenda.")
    elif not (form := AddendumForm(request.POST)).is_valid():
        return _show(request, report, addendum_form=form)
    elif not report.addenda.filter(author=user, **form.cleaned_data).exists():  # a double click adds one
        signer = {"author": user, "signed_by": user.signature, "signer_title": user.title}
        addendum = Addendum.objects.create(report=report, **signer, **form.cleaned_data)
        audit.record(user, audit.CHANGE, "Signed an addendum", addendum)
        messages.success(request, "The addendum is signed.")
    return _back_to(report)


@require_POST
@requires(Right.SIGN)
def discard_draft(request: HttpRequest, report_id: UUID) -> HttpResponse:
    report = reports.report_or_404(request, report_id)
    if Report.objects.filter(pk=report.pk, signed_at=None).delete()[0]:
        audit.record(staff(request), audit.CHANGE, "Discarded a draft report", report)
        messages.success(request, "The draft is discarded.")
    else:
        messages.error(request, "A signed report cannot be discarded. Add an addendum, or write a new report.")
    return redirect("patient-reports", report.patient_id)


def _write(request: HttpRequest, report: Report) -> HttpResponse:
    if not (form := DraftForm(request.POST)).is_valid():
        return _show(request, report, form=form)
    user, text = staff(request), form.cleaned_data["interpretation"]
    report.findings, report.with_appendix = form.cleaned_data["findings"], form.cleaned_data["with_appendix"]
    try:
        with transaction.atomic():
            reports.save_draft(report, user, text, form.cleaned_data["revision"])
            audit.record(user, audit.CHANGE, "Wrote in a draft report", report)
            if "sign" in request.POST:
                _sign(request, report, form.cleaned_data["digest"])
            else:
                messages.success(request, "The draft is saved.")
    except reports.WrittenMeanwhileError:
        theirs = reports.reports(request).filter(**{"night": report.night} if report.night else {"pk": report.pk})
        current = theirs.first() or report
        if (current.author_id, current.interpretation) != (user.pk, text):  # else it was a double click
            return _show(request, current, unsaved=text)
        report = current
    if report.signed_at and request.POST.get("sign") == "next":
        return next_on_worklist(request, report.patient)
    return _back_to(report)


def _write_again(request: HttpRequest) -> HttpResponse:
    """The draft was discarded while this writer wrote: offer the text in another of the same night or period."""
    subject = SubjectForm(request.POST)
    if not subject.is_valid() or not any(subject.cleaned_data.values()):
        raise Http404
    if night_id := subject.cleaned_data["night"]:
        night = night_or_404(request, night_id)
        report = reports.reports_of(night).first() or reports.blank_report(night)
    else:
        patient = patient_or_404(request, subject.cleaned_data["patient"])
        if not (period := PeriodForm(patient, request.POST)).is_valid():
            raise Http404
        report = _start_period(request, period)
    return _show(request, report, unsaved=request.POST.get("interpretation", ""))


def _start_period(request: HttpRequest, period: PeriodForm) -> Report:
    report, new = reports.period_draft(period.patient, staff(request), **period.cleaned_data)
    if new:
        audit.record(staff(request), audit.CHANGE, "Started a report", report)
    return report


def _sign(request: HttpRequest, report: Report, seen_digest: str) -> None:
    nights = reports.covered_nights(report)
    content = compose(report, nights)
    if content is None or content.digest != seen_digest or report.findings not in ("", content.findings):
        messages.warning(
            request, "Not signed: the figures changed while you wrote. Your text is saved. Check them, then sign."
        )
        return
    reports.sign(report, nights, msgspec.to_builtins(as_printed(report, content)))
    audit.record(staff(request), audit.CHANGE, "Signed a report", report)
    messages.success(request, "The report is signed.")


def _back_to(report: Report) -> HttpResponse:
    night = report.night
    if night and not night.withdrawn and reports.reports_of(night).first() == report:
        return redirect("night-report", night.pk)
    return redirect("report", report.pk)


def _show(request: HttpRequest, report: Report, unsaved: str | None = None, **forms: Any) -> HttpResponse:
    """`unsaved` is this writer's text, which someone else's got ahead of."""
    stored, content = not report._state.adding, content_of(report)
    night = report.night if report.night and not report.night.withdrawn else None
    audit.record(staff(request), audit.READ, "Opened a report", report if stored else night)
    page = {"base": "night/base.html" if night else "patients/base.html", "night": night, "patient": report.patient}
    if reports.is_withdrawn(report):
        return render(request, "reports/withdrawn.html", {**page, "report": report, "notice": WITHDRAWN})
    context = {
        **page,
        **(_displayed(report, content) if content else {}),
        **({} if report.signed_at else _draft(request, report, content, unsaved)),
        "report": report,
        "stored": stored,
        "parts": sections(report.interpretation),
        "changes": reports.changes_since_signing(report),
        "others": reports.reports_of(night).exclude(pk=report.pk).defer("content") if night else (),
        "overtaken": unsaved is not None,
        "addendum_form": AddendumForm(initial={"text": unsaved}),
    }
    return render(request, "reports/report.html", context | forms)


def _displayed(report: Report, content: Content) -> dict[str, object]:
    from analysis.reporting.report.lettering import undrawable  # ReportLab and the fonts are slow to import

    subject, signer = content.subject, report.signed_by
    typed = [subject.name, subject.clinic, content.referrer, content.letterhead.address, signer, report.interpretation]
    return {
        "content": content,
        "chart": display.drawn(content.chart),
        "actogram": content.actogram and display.drawn(content.actogram),
        "tables": [display.shown(table) for table in content.tables],
        "appendix": [display.shown(table) for table in content.appendix],
        "undrawable": undrawable("".join([*typed, *(fact.value for fact in content.profile)])),
    }


def _draft(request: HttpRequest, report: Report, content: Content | None, unsaved: str | None) -> dict[str, object]:
    written = (
        (report.interpretation, report.findings) if unsaved is None else (unsaved, request.POST.get("findings", ""))
    )
    text, began_with = (each.replace("\r\n", "\n") for each in written)
    text, outdated = draft_text(text, began_with, content)
    initial = {"interpretation": text, "revision": report.revision, "with_appendix": report.with_appendix}
    form = DraftForm(initial=initial | ({"digest": content.digest, "findings": content.findings} if content else {}))
    if not (content and content.appendix):
        del form.fields["with_appendix"]
    return {"form": form, "outdated": outdated, "templates": reports.report_templates(request)}
