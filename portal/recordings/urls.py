from django.urls import path

from portal.recordings import api, views

urlpatterns = [
    path("patients/<uuid:patient_id>/files/", views.files_page, name="patient-files"),
    path("recordings/<uuid:recording_id>/", views.recording_page, name="recording"),
    path("api/v1/patients/<uuid:patient_id>/recordings/", api.PatientRecordings.as_view(), name="api-recordings"),
    path("api/v1/recordings/<uuid:recording_id>/", api.RecordingDetail.as_view(), name="api-recording"),
]
