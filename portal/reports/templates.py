"""The clinic's templates for a report's impression and plan. Its doctors and its admins keep them."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods

from clinic import audit
from clinic.rights import RIGHTS, Right, require, staff
from nights.models.reports import ReportTemplate
from nights.reports import report_templates
from portal.accounts.forms import posted
from portal.reports.forms import TemplateForm


@require_http_methods(["GET", "HEAD", "POST"])
def templates_page(request: HttpRequest, template_id: UUID | None = None) -> HttpResponse:
    """The list, beside the form for a new template or for this one."""
    user, templates = staff(request), report_templates(request)
    administers = Right.ADMINISTER in RIGHTS[user.role]
    require(request, Right.ADMINISTER if administers else Right.SIGN)
    template = get_object_or_404(templates, pk=template_id) if template_id else ReportTemplate(clinic=user.clinic)
    form = TemplateForm(posted(request), instance=template)
    if template_id and "delete" in request.POST:
        audit.record(user, audit.ACCOUNT, "Deleted a report template", template)
        template.delete()
        messages.success(request, "The template is deleted. Reports that used it keep their text.")
    elif form.is_valid():
        audit.record(user, audit.ACCOUNT, "Saved a report template", form.save())
        messages.success(request, "The template is saved.")
    else:
        context = {"form": form, "templates": templates, "editing": template_id}
        return render(
            request,
            "reports/templates.html",
            context | {"base": "clinic/base.html" if administers else "reports/base.html"},
        )
    return redirect("report-templates")
