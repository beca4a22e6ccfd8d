from django.urls import path

from portal.fleet import api, gateways, kit_list, kit_page, links, loans, registration, rejected, waiting

# No serial starts with a hyphen, so nothing under kits/-/ can hide a kit.
urlpatterns = [
    path("kits/", kit_list.kit_list, name="kits"),
    path("kits/-/configure/", kit_list.configure_kits, name="configure-kits"),
    path("kits/-/new/", registration.edit_kit, name="new-kit"),
    path("kits/-/import/", registration.import_kits, name="import-kits"),
    path("kits/-/gateways/", gateways.gateway_list, name="gateways"),
    path("kits/-/gateways/<slug:gateway_id>/rotate/", gateways.rotate, name="rotate-gateway"),
    path("kits/-/gateways/<slug:gateway_id>/revoke/", gateways.revoke, name="revoke-gateway"),
    path("kits/-/rejected/", rejected.rejection_list, name="rejections"),
    path("kits/-/rejected/<uuid:rejection_id>/", rejected.rejection_page, name="rejection"),
    path("kits/-/rejected/<uuid:rejection_id>/download/", rejected.download_rejection, name="download-rejection"),
    path("kits/-/rejected/<uuid:rejection_id>/settle/", rejected.settle_rejection, name="settle-rejection"),
    path("kits/-/waiting/", waiting.waiting_samples, name="waiting-samples"),
    path("kits/-/loans/<uuid:loan_id>/", loans.correct_loan, name="correct-loan"),
    path("kits/-/loans/<uuid:loan_id>/return/", loans.return_kit, name="return-kit"),
    path("kits/-/loans/<uuid:loan_id>/remove/", loans.cancel_loan, name="cancel-loan"),
    path("kits/-/loans/<uuid:loan_id>/link/", links.make_link, name="make-link"),
    path("kits/-/loans/<uuid:loan_id>/link/revoke/", links.end_link, name="end-link"),
    path("kits/<str:serial>/", kit_page.kit_page, name="kit"),
    path("kits/<str:serial>/status/", kit_page.kit_status, name="kit-status"),
    path("kits/<str:serial>/action/", kit_page.kit_action, name="kit-action"),
    path("kits/<str:serial>/edit/", registration.edit_kit, name="edit-kit"),
    path("kits/<str:serial>/remove/", registration.remove_kit, name="remove-kit"),
    path("kits/<str:serial>/lend/", loans.lend_kit, name="lend-kit"),
    path("kits/<str:serial>/waiting/", waiting.kit_waiting, name="kit-waiting"),
    path("kits/<str:serial>/waiting/<int:waiting_id>/lend/", loans.lend_kit, name="lend-for-samples"),
    path("kits/<str:serial>/waiting/<int:waiting_id>/discard/", waiting.discard_samples, name="discard-samples"),
    path("kits/<str:serial>/place/<slug:key>/", waiting.place_samples, name="place-samples"),
    path("patients/<uuid:patient_id>/kit/", loans.patient_kits, name="patient-kits"),
    path("api/v1/kits/<str:serial>/config/", api.KitConfig.as_view(), name="api-kit-config"),
]
