from django.urls import path

from portal.reports import downloads, templates, views

urlpatterns = [
    path("nights/<uuid:night_id>/report/", views.night_report, name="night-report"),
    path("nights/<uuid:night_id>/pdf/", downloads.night_pdf, name="night-pdf"),
    path("patients/<uuid:patient_id>/reports/", views.patient_reports, name="patient-reports"),
    path("clinic/report-templates/", templates.templates_page, name="report-templates"),
    path("clinic/report-templates/<uuid:template_id>/", templates.templates_page, name="report-template"),
    path("reports/<uuid:report_id>/", views.report_page, name="report"),
    path("reports/<uuid:report_id>/addenda/", views.add_addendum, name="report-addendum"),
    path("reports/<uuid:report_id>/discard/", views.discard_draft, name="report-discard"),
    path("reports/<uuid:report_id>/pdf/", downloads.report_pdf, name="report-pdf"),
    path("api/v1/nights/<uuid:night_id>/pdf/", downloads.NightPdf.as_view(), name="api-night-pdf"),
]
