from django.urls import include, path

from portal.jobs import job_progress

urlpatterns = [
    path("", include("portal.accounts.urls")),
    path("", include("portal.exports.urls")),
    path("", include("portal.fleet.urls")),
    path("", include("portal.individual.urls")),
    path("", include("portal.lorawan.urls")),
    path("", include("portal.night.urls")),
    path("", include("portal.patients.urls")),
    path("", include("portal.phone.urls")),
    path("", include("portal.recordings.urls")),
    path("", include("portal.reports.urls")),
    path("", include("portal.staging.urls")),
    path("", include("portal.todo.urls")),
    path("", include("portal.uploads.urls")),
    path("", include("portal.validation.urls")),
    path("", include("portal.worklist.urls")),
    path("api/v1/", include("portal.api.urls")),
    path("jobs/<uuid:job_id>/", job_progress, name="job-progress"),
]
