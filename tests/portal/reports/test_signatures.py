from clinic.models import User
from nights.models.reports import Report
from tests.reviewing import kicking, open_report, part, pdf_text


def test_a_doctor_who_takes_a_colleagues_name_still_signs_as_their_own_account(ours):
    night, client = ours.night(recording=part(kicking(), 0, 1800)), ours.client()
    User.objects.filter(pk=ours.doctor.pk).update(first_name="Another", last_name="Signer\u202e")
    open_report(client, f"/nights/{night.pk}/report/")("Normal sleep.", sign="")
    url = f"/reports/{Report.objects.get().pk}/"
    client.post(f"{url}addenda/", {"text": "And."})
    User.objects.filter(pk=ours.doctor.pk).update(last_name="Renamed")
    for shown in (client.get(url).text, pdf_text(client.get(f"{url}pdf/").getvalue())):
        assert shown.count(f"by Another Signer (account {ours.doctor.username})") == 2

    Report.objects.update(signed_by="As it was signed")
    assert "electronically by As it was signed" in pdf_text(client.get(f"{url}pdf/").getvalue())


def test_the_longest_signature_fits_whole():
    signature = User(username="u" * 150, first_name="f" * 150, last_name="l" * 150).signature
    assert "u" * 150 in signature
    assert len(signature) <= Report._meta.get_field("signed_by").max_length
