from django.urls import include, path

from portal.patients import actogram, trends, views

_of_patient = [
    path("", trends.nights_page, name="patient"),
    path("progress/", trends.progress, name="patient-progress"),
    path("rest/", actogram.edit_rest_period, name="patient-rest"),
    path("trends/", trends.trends_page, name="patient-trends"),
    path("details/", views.details_page, name="patient-details"),
    path("archive/", views.archive_patient, name="patient-archive"),
    path("psqi/", views.add_psqi, name="psqi-add"),
    path("psqi/<uuid:score_id>/remove/", views.remove_psqi, name="psqi-remove"),
    path("questionnaires/", views.add_questionnaire, name="questionnaire-add"),
    path("questionnaires/<uuid:total_id>/remove/", views.remove_questionnaire, name="questionnaire-remove"),
    path("dates/", views.add_milestone, name="milestone-add"),
    path("dates/<uuid:milestone_id>/remove/", views.remove_milestone, name="milestone-remove"),
]

urlpatterns = [
    path("patients/", views.patient_list, name="patients"),
    path("patients/new/", views.new_patient, name="patient-new"),
    path("patients/import/", views.import_patients, name="patients-import"),
    path("patients/<uuid:patient_id>/", include(_of_patient)),
]
