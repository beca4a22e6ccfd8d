"""The list of kits, and one change to many of them."""

from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.utils import timezone
from django.views.decorators.http import require_POST

from clinic import audit
from clinic.rights import Right, requires, staff
from devices import access, health
from devices.configuration import Author, configure_many
from devices.models import Kit
from portal.fleet.config_forms import USUAL_HOURS, ManyKitsForm
from portal.fleet.overview import rows_for
from portal.pagination import page_of
from portal.search import searched_text

VIEWS = {
    "all": "All",
    "lent": "On loan",
    "free": "Free",
    "quiet": "Gone quiet",
    "low_battery": "Low battery",
    "wrong_clock": "Wrong clock",
    "not_applied": "Settings not applied",
}


def _filters() -> dict[str, Q]:
    now = timezone.now()
    return {"all": Q(), "lent": health.on_loan(now), "free": ~health.on_loan(now), **health.concerns(now)}


def _found(request: HttpRequest, asked: QueryDict) -> QuerySet[Kit]:
    text = searched_text(asked)
    return access.kits(request).filter(Q(serial__icontains=text) | Q(dev_eui__icontains=text) if text else Q())


def kit_list(request: HttpRequest) -> HttpResponse:
    filters, found = _filters(), _found(request, request.GET)
    show = request.GET["show"] if request.GET.get("show") in filters else "all"
    counts = {name: found.filter(test).count() for name, test in filters.items()}
    page = page_of(request, found.filter(filters[show]))
    audit.record(staff(request), audit.READ, "Listed kits and who has them")
    context = {"page": page, "rows": rows_for(request, list(page)), "views": VIEWS, "counts": counts, "show": show}
    return render(request, "fleet/kits.html", context)


@require_POST
@requires(Right.CONFIGURE_KITS)
def configure_kits(request: HttpRequest) -> HttpResponse:
    """The list sends ticked serials, or its search and view for all that match."""
    asked = request.POST
    if "matching" in asked:
        kits = _found(request, asked).filter(_filters().get(asked.get("show", ""), Q()))
    else:
        kits = access.kits(request).filter(serial__in=[s for s in asked.getlist("kit") if "\0" not in s])
    if not (count := kits.count()):
        messages.warning(request, "Tick the kits that you want to change.")
        return redirect("kits")
    form = ManyKitsForm(asked) if "apply" in asked else ManyKitsForm(initial=USUAL_HOURS._asdict())
    if form.is_valid() and asked.get("count") != str(count):
        form.add_error(None, f"The selection has changed, and now holds {count:,}. Check it and apply again.")
    if form.is_valid():
        changed = configure_many(kits, form.edit(), Author.of(staff(request)))
        audit.record(staff(request), audit.CHANGE, "Configured several kits")
        already = f" {count - changed:,} had these settings already." if changed < count else ""
        messages.success(request, f"Changed {changed:,} kit{pluralize(changed)}.{already}")
        return redirect("kits")
    carried = [(name, value) for name in ("kit", "matching", "q", "show") for value in asked.getlist(name)]
    context = {"form": form, "count": count, "first": kits[:12], "carried": carried}
    return render(request, "fleet/configure_many.html", context)
