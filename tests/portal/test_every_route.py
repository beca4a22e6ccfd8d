"""Every URL pattern, by every kind of visitor, against the rules in `tests/routes.py`."""

import copy
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass

import pytest
from django.db import connection, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from clinic.models import Clinic
from ingest.models import Archive, Block, Rejection
from nights.retention.patient_records import paths_to_patient
from tests.clinics import Site
from tests.furnishing import furnish
from tests.routes import GATEWAY, PUBLIC, RULES, STAFF, path_arguments

AUDIT = "clinic_auditevent"
BOOKKEEPING = {AUDIT, "django_session", "clinic_apitoken"}
PATIENT_TABLES = {model._meta.db_table for model in (*paths_to_patient(), Block, Archive, Rejection)}
PATIENT_ARGUMENTS = {"patient_id", "night_id", "report_id", "loan_id", "rejection_id"}
BEFORE_TWO_STEP = {"two-step-setup", "logout", "session"}


def patterns(resolver=None, outer=()):
    """Each with the names of its arguments."""
    for each in (resolver or get_resolver()).url_patterns:
        arguments = [*outer, *each.pattern.regex.groupindex]
        yield from patterns(each, arguments) if isinstance(each, URLResolver) else [(each, arguments)]


@dataclass
class Visit:
    status: int
    location: str
    text: str
    wrote: set

    @property
    def changed(self):
        return self.wrote - BOOKKEEPING


class Route:
    def __init__(self, pattern, arguments, writing):
        self.name, self.rule, self.writing = pattern.name, RULES[pattern.name], writing
        self.arguments = arguments
        view = getattr(pattern.callback, "cls", None)
        self.in_api = view is not None
        self.method = "get" if not writing else "patch" if hasattr(view, "patch") else "post"
        self.offered = (self.rule.write if writing else self.rule.read) is not None
        self.who = (self.rule.write or self.rule.read) if writing else (self.rule.read or self.rule.write)

    def __repr__(self):
        return f"{self.method.upper()} {self.name}"

    def path(self, held):
        known = path_arguments(held) | (self.rule.path(held) if self.rule.path else {})
        return {name: known[name] for name in self.arguments}

    def form(self, held):
        if not self.writing:
            return {"start_s": 0, "length_s": 30} if self.name == "night-samples" else {}
        return self.rule.form(held) if self.rule.form else {}

    def visit(self, client, held, path=None, form=None):
        """Whatever it does is undone."""
        url, wrote = reverse(self.name, kwargs=path or self.path(held)), set()
        options = {"content_type": "application/json"} if self.rule.json and self.writing else {}

        def note_writes(execute, sql, *rest):
            result = execute(sql, *rest)
            if table := re.match(r'\s*(?:INSERT (?:OR \w+ )?INTO|UPDATE|DELETE FROM) "?(\w+)', sql):
                wrote.update([table[1]] if rest[-1]["cursor"].rowcount or "INSERT" in table[0] else [])
            return result

        cookies = copy.deepcopy(client.cookies)
        with transaction.atomic(), connection.execute_wrapper(note_writes):
            response = getattr(client, self.method)(url, form or self.form(held), **options)
            body = response.getvalue()
            transaction.set_rollback(True)
        client.cookies = cookies
        if zipfile.is_zipfile(packed := io.BytesIO(body)):
            body = b"".join(map((archive := zipfile.ZipFile(packed)).read, archive.namelist()))
        return Visit(response.status_code, response.get("Location", ""), body.decode(errors="replace"), wrote)


def routes(*kinds):
    """Those for staff, unless other kinds are named."""
    every = [Route(*each, writing) for each in patterns() if each[0].name in RULES for writing in (False, True)]
    return [route for route in every if (route.who in kinds if kinds else route.who not in (PUBLIC, GATEWAY))]


def leaks(visit, held, but=""):
    """What the page shows of a clinic, apart from what the visitor put in the request."""
    marks = [held.clinic.name, held.patient, held.patient.record_number, held.kit, held.gateway, held.doctor]
    marks += [value for name, value in path_arguments(held).items() if name not in ("waiting_id", "key")]
    return [str(mark) for mark in marks if str(mark) in visit.text and str(mark) not in but]


@pytest.fixture(scope="module")
def clinics(django_db_setup, django_db_blocker):
    """Made once, in a transaction that outlasts each test's own."""
    with django_db_blocker.unblock():
        whole = transaction.atomic()
        whole.__enter__()
    try:
        with django_db_blocker.unblock():
            made = [furnish(Site(name)) for name in ("north", "south")]
            for held in made:
                held.clients = {}
                for role in STAFF:
                    user = getattr(held, role)
                    held.clients[role, False], held.clients[role, True] = held.site.client(user), held.site.api(user)
        yield made
    finally:
        with django_db_blocker.unblock():
            transaction.set_rollback(True)
            whole.__exit__(None, None, None)


@pytest.fixture
def north(clinics, db):
    return clinics[0]


@pytest.fixture
def south(clinics, db):
    return clinics[1]


def test_every_route_has_one_rule():
    assert Counter(pattern.name or str(pattern.pattern) for pattern, _ in patterns()) == Counter(RULES.keys())


def test_an_anonymous_visitor_gets_nothing(north):
    nobody, gateway, faults = Client(), Client(headers={"Authorization": f"Bearer {north.token}"}), []
    for route in routes():
        for client in (nobody, gateway, north.clients["admin", False]) if route.in_api else (nobody,):
            visit = route.visit(client, north)
            if not (visit.status == 401 if route.in_api else visit.location.startswith("/login/?next=")):
                faults.append((route, visit.status))
    for route in routes(GATEWAY):
        visits = [route.visit(client, north) for client in (nobody, north.clients["admin", True])]
        faults += [(route, visit.status) for visit in visits if visit.status != 401]
    for route in routes(PUBLIC):
        visit = route.visit(nobody, north)
        if visit.changed or leaks(visit, north) or visit.status == 500:
            faults.append((route, visit.status, visit.changed, leaks(visit, north)))
    assert not faults, "\n".join(map(str, faults))


@pytest.mark.parametrize("role", ["doctor", "admin"])
def test_another_clinic_finds_nothing(north, south, role):
    faults = []
    for route in routes():
        visit = route.visit(south.clients[role, route.in_api], north, form=route.form(south))
        expected = {404 if role in route.who else 403} | (set() if route.offered else {403, 404, 405})
        if (route.arguments and (visit.status not in expected or visit.changed)) or (
            leaks(visit, north, but=str(route.path(north)))
        ):
            faults.append((route, visit.status, visit.changed, leaks(visit, north)))
    assert not faults, "\n".join(map(str, faults))


def test_another_clinics_ids_are_refused_in_forms_and_beside_ones_own_in_a_path(north, south):
    faults, tried = [], set()
    for route in (route for route in routes() if route.offered):
        client, own, foreign = north.clients[route.who[0], route.in_api], route.path(north), route.path(south)
        mixed = [{"path": own | {name: foreign[name]}} for name in own if len(own) > 1 and own[name] != foreign[name]]
        if (route.name, route.writing) == ("lend-for-samples", True):
            mixed = []  # the samples' id only fills in the empty form, and a post ignores it
        forms = route.form(north), route.form(south)
        swapped = [name for name in forms[0] if str(forms[0][name]) != str(forms[1][name])]
        for trial in (*mixed, *({"form": forms[0] | {name: forms[1][name]}} for name in swapped)):
            tried.add(route.name)
            visit = route.visit(client, north, **trial)
            if visit.changed or leaks(visit, south, but=str(trial)):
                faults.append((route, trial, visit.status, visit.changed))
    assert not faults, "\n".join(map(str, faults))
    assert tried >= {"lend-kit", "correct-loan", "patient-kits", "study-from-nights", "night-upload", "patient-new"}


def test_a_role_that_lacks_the_right_is_refused(north):
    faults = []
    for route in routes():
        for role in set(STAFF) - set(route.who):
            visit = route.visit(north.clients[role, route.in_api], north)
            if visit.status not in ({403} if route.offered else {403, 405}) or visit.changed:
                faults.append((route, role, visit.status, visit.changed))
    assert not faults, "\n".join(map(str, faults))


def test_nothing_opens_before_a_required_two_step_login(north):
    Clinic.objects.update(require_totp=True)
    faults = []
    for route in (route for route in routes() if route.name not in BEFORE_TWO_STEP):
        visit = route.visit(north.clients[route.who[0], route.in_api], north)
        if not (visit.status == 401 if route.in_api else visit.location == reverse("two-step-setup")):
            faults.append((route, visit.status))
    assert not faults, "\n".join(map(str, faults))


def test_those_with_the_right_get_through_and_leave_a_trace_in_the_audit_log(north):
    """This also shows that the refusals above come from the rules, and not from objects or forms that are amiss."""
    faults = []
    for route in routes():
        visit = route.visit(north.clients[route.who[0], route.in_api], north)
        shows = str(north.patient) in visit.text or str(north.patient.pk) in visit.text
        reads = visit.status == 200 and (shows or PATIENT_ARGUMENTS & set(route.arguments)) and not route.rule.unlogged
        if route.offered and visit.status not in (200, 201, 202, 204, 302):
            faults.append((route, "refused", visit.status))
        if visit.changed and not (route.writing and route.offered):
            faults.append((route, "changes things", visit.changed))
        if route.writing and route.rule.form and not visit.wrote:
            faults.append((route, "its form does nothing"))
        if (reads or visit.wrote & PATIENT_TABLES) and AUDIT not in visit.wrote:
            faults.append((route, "not audited"))
    assert not faults, "\n".join(map(str, faults))


def test_text_that_no_database_can_store_or_search_for_is_never_a_server_error(north):
    """The test client raises whatever a view does."""
    bad, faults = "\0" + "x" * 60_000, []
    for route in (
        route for route in routes() if route.offered and (route.rule.form if route.writing else not route.arguments)
    ):
        client = north.clients[route.who[0], route.in_api]
        fields = [*route.form(north), "q", "page", "show", "words", "text", "id"]
        visit = route.visit(
            client, north, form=dict.fromkeys(fields, bad + "\ud800" * (route.rule.json and route.writing))
        )
        faults += [route] * (visit.status >= 500)
    assert not faults


def test_half_a_surrogate_pair_is_refused_however_it_is_spelt(north):
    url, api = f"/api/v1/kits/{north.kit.serial}/config/", north.clients["admin", True]
    for body in (r'{"profile": "\ud800"}', r'{"modules": {"\udfff": "off"}}', r'{"schedule": [["\u0000"]]}'):
        refusal = api.patch(url, body, "application/json")
        assert (refusal.status_code, "not a character" in refusal.text) == (400, True)
    in_utf7 = {"Content-Type": "text/plain; charset=utf-7"}
    assert north.clients["admin", False].get("/kits/?q=%2B2AA-", headers=in_utf7).status_code == 200
