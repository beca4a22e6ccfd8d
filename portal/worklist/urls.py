from django.urls import path

from portal.worklist import digest, views

urlpatterns = [
    path("", views.worklist, name="home"),
    path("worklist/reviewed/", views.mark_several, name="worklist-reviewed"),
    path("worklist/<uuid:patient_id>/", views.opened_row, name="worklist-row"),
    path("nights/<uuid:night_id>/next/", views.step, {"forward": True}, name="night-next"),
    path("nights/<uuid:night_id>/previous/", views.step, {"forward": False}, name="night-previous"),
    path("nights/<uuid:night_id>/reviewed/", views.mark_night, name="night-reviewed"),
    path("clinic/thresholds/", views.thresholds_page, name="clinic-thresholds"),
    path("account/digest/", digest.digest_page, name="digest"),
]
