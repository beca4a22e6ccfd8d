from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from clinic import two_step
from clinic.encryption import renew_encryption
from clinic.models import ResetNotice, User
from tests.accounts import (
    NEW_PASSWORD,
    code_for,
    is_in,
    log_in,
    make_token,
    new_password,
    set_up_two_step,
    shown_secret,
)
from tests.clinics import PASSWORD

SETUP = "/account/two-step/setup/"


@pytest.fixture
def required(ours):
    ours.clinic.require_totp = True
    ours.clinic.save()


def log_in_with(user, code, password=PASSWORD):
    client = log_in(user, password)
    assert client.answer.url == "/login/code/"
    assert not is_in(client)
    client.answer = client.post("/login/code/", {"code": code})
    return client


def test_each_code_logs_in_once(ours):
    client, earlier = log_in(ours.doctor), log_in(ours.doctor)
    key, recovery = set_up_two_step(client)
    assert (is_in(client), is_in(earlier), len(set(recovery))) == (True, False, 10)
    for code in (code_for(key, 1), f" {recovery[0].upper()} "):
        assert is_in(log_in_with(ours.doctor, code))
        assert not is_in(log_in_with(ours.doctor, code))


def test_a_wrong_first_code_switches_nothing_on(ours):
    client = log_in(ours.doctor)
    assert "That code is wrong" in client.post(SETUP, {"code": "abc", "password": PASSWORD}).text
    assert not two_step.is_enrolled(ours.doctor)


def test_guessing_codes_slows_down_until_an_admin_unlocks(ours, settings):
    settings.OTP_TOTP_THROTTLE_FACTOR = 600
    key, _ = set_up_two_step(log_in(ours.doctor))
    log_in_with(ours.doctor, code_for(key, 5))
    assert "Too soon" in log_in_with(ours.doctor, code_for(key, 1)).answer.text
    ours.client(ours.admin).post(f"/clinic/staff/{ours.doctor.pk}/", {"action": "unlock"})
    assert is_in(log_in_with(ours.doctor, code_for(key, 1)))


def test_new_recovery_codes_replace_the_old_and_switching_off_takes_the_password(ours):
    client = log_in(ours.doctor)
    _, old = set_up_two_step(client)
    new = shown_secret(client.post("/account/two-step/", {"action": "codes", "password": PASSWORD})).split()
    assert is_in(log_in_with(ours.doctor, new[0]))
    assert not is_in(log_in_with(ours.doctor, old[0]))
    for password, enrolled in (("guess", True), (PASSWORD, False)):
        client.post("/account/two-step/", {"action": "off", "password": password})
        assert (two_step.is_enrolled(ours.doctor), is_in(client)) == (enrolled, True)


def test_a_clinic_that_requires_it_stops_open_sessions_and_earlier_tokens(ours):
    client = log_in(ours.doctor)
    earlier = make_token(client)
    ours.clinic.require_totp = True
    ours.clinic.save()
    assert {client.get(url).url for url in ("/", "/account/tokens/", "/api/v1/docs/")} == {SETUP}
    assert client.get("/kits/", headers={"HX-Request": "true"})["HX-Redirect"] == SETUP
    set_up_two_step(client)
    assert "requires two-step" in earlier.get("/api/v1/nights/").json()["detail"]
    assert make_token(client).get("/api/v1/nights/").status_code == 200
    client.post("/account/two-step/", {"action": "off", "password": PASSWORD})
    assert two_step.is_enrolled(ours.doctor)


def test_neither_a_reset_nor_an_invitation_is_a_way_round_it(ours, required):
    admin = log_in(ours.admin)
    set_up_two_step(admin)
    key, _ = set_up_two_step(log_in(ours.doctor))
    halfway = log_in(ours.doctor)
    link = shown_secret(admin.post(f"/clinic/staff/{ours.doctor.pk}/", {"action": "reset-link"}))
    Client().post("/login/reset/", {"token": link, **new_password()})
    assert halfway.post("/login/code/", {"code": code_for(key, 1)}).url == "/login/"
    assert is_in(log_in_with(ours.doctor, code_for(key, 1), NEW_PASSWORD))

    link, newcomer = shown_secret(admin.post("/clinic/invite/", {"last_name": "New", "role": "doctor"})), Client()
    joined = newcomer.post("/join/", {"token": link, "username": "new", **new_password()}, follow=True)
    assert joined.redirect_chain[-1][0] == SETUP


def test_a_password_alone_cannot_replace_the_app(ours, required):
    set_up_two_step(log_in(ours.doctor))
    for client in (log_in(ours.doctor), ours.client()):
        assert client.get(SETUP).url.startswith("/login/")


def test_an_admin_resets_a_lost_phone(ours, required):
    admin, doctor = log_in(ours.admin), log_in(ours.doctor)
    set_up_two_step(admin)
    set_up_two_step(doctor)
    api = make_token(doctor)
    for member in (ours.doctor, ours.admin):
        admin.post(f"/clinic/staff/{member.pk}/", {"action": "reset-two-step"})
    assert (is_in(doctor), api.get("/api/v1/kits/").status_code, is_in(admin)) == (False, 401, True)
    assert log_in(ours.doctor).get("/").url == SETUP


def test_whoever_runs_the_server_can_let_the_last_admin_back_in(ours, required):
    set_up_two_step(log_in(ours.admin))
    call_command("addstatictoken", ours.admin.username, stdout=(printed := StringIO()))
    client = log_in_with(ours.admin, printed.getvalue())
    set_up_two_step(client)
    assert is_in(client)


def test_a_changed_secret_key_keeps_the_app_and_a_lost_one_leaves_the_recovery_codes(ours, settings, caplog):
    key, recovery = set_up_two_step(log_in(ours.doctor))
    first, settings.SECRET_KEY = settings.SECRET_KEY, "another"
    renew_encryption("default")
    assert "SLEEPSITE_OLD_SECRET_KEY" in caplog.text
    refused = log_in_with(ours.doctor, code_for(key, 1))
    assert (is_in(refused), "Use a recovery code" in refused.answer.text) == (False, True)
    assert not is_in(log_in_with(ours.doctor, code_for(b"")))
    assert is_in(log_in_with(ours.doctor, recovery[0]))

    settings.OLD_SECRET_KEYS = [first]
    renew_encryption("default")
    settings.OLD_SECRET_KEYS = []
    assert is_in(log_in_with(ours.doctor, code_for(key, 1)))
    assert not is_in(log_in_with(ours.doctor, two_step.recovery_codes(ours.doctor)[0].token))


@pytest.mark.parametrize(("action", "words"), [("reset-link", "your password"), ("reset-two-step", "your two-step")])
@pytest.mark.parametrize("by_mail", [False, True])
def test_a_member_of_staff_is_told_of_an_admins_reset(ours, settings, mailoutbox, action, words, by_mail):
    settings.EMAIL_ENABLED = by_mail
    User.objects.filter(pk=ours.doctor.pk).update(email="doctor@clinic.example")
    ours.client(ours.admin).post(f"/clinic/staff/{ours.doctor.pk}/", {"action": action})
    assert [words in mail.body and ours.admin.username in mail.body for mail in mailoutbox] == [True] * by_mail
    ResetNotice.objects.update(at=timezone.now() - timedelta(days=90))
    for _whoever_logs_in_first in range(2):
        assert words in log_in(ours.doctor).get("/").text
    ResetNotice.objects.update(first_shown_at=timezone.now() - timedelta(days=15))
    later = log_in(ours.doctor)
    assert [words in later.get(page).text for page in ("/", "/account/")] == [False, True]
