import ast
import gettext
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest
from django.conf import settings
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags
from django.utils.translation import templatize

from analysis.modules import MODULES, kit_modules
from clinic.models import Patient
from devices.models import Diary
from devices.options import BLUETOOTH_MODULES
from devices.phone_links import revoke_link
from portal.phone import views
from tests.phones import ANSWERS, Phone

ROOT = Path(__file__).parents[3]
TRANSLATED = [language for language in Patient.Language.values if language != "en"]
STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""


def marked_strings():
    found = {*Diary.Quality.labels, *(text for m in kit_modules() for text in (MODULES[m].label, MODULES[m].wearing))}
    found |= {MODULES[module].label for module in BLUETOOTH_MODULES}
    for path in (ROOT / "templates").rglob("*.html"):
        if "i18n" in (source := path.read_text()):
            found |= set(map(ast.literal_eval, re.findall(rf"(?:gettext|_)\(u?({STRING})\)", templatize(source))))
    for path in (ROOT / "portal").rglob("*.py"):
        for node in ast.walk(ast.parse(source)) if "gettext" in (source := path.read_text()) else ():
            if isinstance(node, ast.Call) and re.fullmatch(r"_|gettext\w*", getattr(node.func, "id", "")):
                found |= {argument.value for argument in node.args if isinstance(argument, ast.Constant)}
    return found


@pytest.mark.parametrize("language", TRANSLATED)
def test_every_string_has_a_compiled_translation(language):
    folder = settings.LOCALE_PATHS[0] / language / "LC_MESSAGES"
    source = (folder / "django.po").read_text()
    entries = re.findall(r'^msgid ((?:".*"\n)+)msgstr ((?:".*"\n)+)', source, re.MULTILINE)
    written = dict(tuple(ast.literal_eval(f"({part})") for part in entry) for entry in entries[1:])
    assert {english for english, text in written.items() if text} == marked_strings(), f"edit {folder}/django.po"
    with (folder / "django.mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)
    assert {english: compiled.gettext(english) for english in written} == written, "run compilemessages"
    for english, text in written.items():
        assert set(re.findall(r"%\(\w+\)s", english)) == set(re.findall(r"%\(\w+\)s", text))
    assert compiled.info()["last-translator"] == "model-translated"


def test_no_word_on_the_patients_pages_escapes_translation():
    for path in (ROOT / "templates" / "phone").glob("*.html"):
        rest = re.sub(r"{% blocktranslate.*?endblocktranslate %}|{%.*?%}|{{.*?}}|{#.*?#}", "", path.read_text())
        spoken = re.findall(r'(?:alt|title|aria-label|placeholder|\w+-confirm)="([^"]*)"', rest)
        assert set(re.findall(r"[A-Za-z]+", " ".join([strip_tags(rest), *spoken]))) <= {"Sleepsite"}, path.name


def test_the_patients_language_comes_before_the_phones_and_they_can_switch(ours):
    phone = Phone(headers={"Accept-Language": "it,es-MX;q=0.9,en;q=0.8"}).open(ours.loan)
    assert all(words in phone.home() for words in ('<html lang="es"', "Muñeca", "dedo índice", "modelo de IA"))
    Patient.objects.update(language="de")
    assert "Nacht starten" in phone.home()
    phone.tap("phone-language", language="fr")
    phone.tap("phone-language", language="xx")
    assert ("Commencer la nuit" in phone.home(), Patient.objects.get().language) == (True, "fr")
    revoke_link(ours.loan)
    assert "Ce lien ne fonctionne pas" in phone.home()
    Patient.objects.update(language="")
    assert "Empezar la noche" in phone.open(ours.loan).home()
    english = Phone(headers={"Accept-Language": "ja"}).open(ours.loan).home()
    assert ("Start the night" in english, "AI model" in english) == (True, False)


def test_dates_and_errors_are_translated(ours, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: datetime(2026, 3, 29, 6, tzinfo=UTC))
    Patient.objects.update(language="de")
    phone = Phone(raise_request_exception=False).open(ours.loan)
    page = phone.tap("phone-diary", evening="2026-03-28", **ANSWERS | {"quality": ""}).text
    assert all(words in page for words in ("Samstag, 28. März", "Dieses Feld ist zwingend", "Sehr schlecht"))
    assert "Dieser Link funktioniert nicht" in phone.get("/phone/mistyped/").text
    stale = Client(enforce_csrf_checks=True, headers={"Accept-Language": "de"}).post(reverse("phone-night"))
    assert (stale.status_code, "Es wurde nichts gespeichert" in stale.text) == (403, True)
    monkeypatch.delattr(views, "last_evening")
    assert "Etwas ist schiefgegangen" in phone.home()


def test_staff_read_english_and_print_the_link_in_the_patients_language(ours):
    Patient.objects.update(language="fr")
    Phone().open(ours.loan).home()
    staff, french = ours.client(), {"Accept-Language": "fr"}
    assert "This field is required" in staff.post(reverse("patient-kits", args=[ours.patient.pk]), headers=french).text
    page = staff.post(reverse("make-link", args=[ours.loan.pk]), {"days": 3}, headers=french).text
    assert all(words in page for words in ("Visez le code", "This link is shown only now"))
