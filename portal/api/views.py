from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import ValidationError
from rest_framework.generics import RetrieveAPIView
from rest_framework.request import Request
from rest_framework.response import Response

from clinic import access as clinic_access
from clinic import audit
from clinic.models import Patient
from clinic.rights import Right, require, staff
from devices import access as device_access
from devices.models import Kit, Loan
from nights import access as night_access
from nights.models import Night
from portal.api import serializers
from portal.api.lists import FilteredList
from portal.patients.forms import PatientForm


@extend_schema(summary="The clinic's patients, by name", parameters=[serializers.PatientQuery], methods=["GET"])
class PatientList(FilteredList[Patient]):
    serializer_class = serializers.PatientSerializer
    query_class = serializers.PatientQuery

    def get_queryset(self) -> QuerySet[Patient]:
        audit.record(staff(self.request), audit.READ, "Listed patients through the API")
        return clinic_access.patients(self.request).alias(is_archived=Q(archived_at__isnull=False))

    @extend_schema(
        summary="Add a patient",
        request=serializers.NewPatientSerializer,
        responses={201: serializers.PatientSerializer},
    )
    def post(self, request: Request) -> Response:
        user, sent = require(request, Right.EDIT_PATIENTS), serializers.NewPatientSerializer(data=request.data)
        sent.is_valid(raise_exception=True)
        form = PatientForm({"time_zone": user.clinic.time_zone, **sent.validated_data}, user.clinic)
        if not form.is_valid():
            raise ValidationError({name: [*map(str, errors)] for name, errors in form.errors.items()})
        audit.record(user, audit.CHANGE, "Added a patient through the API", patient := form.save())
        return Response(serializers.PatientSerializer(patient).data, status=201)


@extend_schema(summary="One patient")
class PatientDetail(RetrieveAPIView[Patient]):
    serializer_class = serializers.PatientSerializer

    def get_object(self) -> Patient:
        patient = clinic_access.patient_or_404(self.request, self.kwargs["patient_id"])
        audit.record(staff(self.request), audit.READ, "Read a patient through the API", patient)
        return patient


@extend_schema(summary="The clinic's kits, by serial", parameters=[serializers.KitQuery])
class KitList(FilteredList[Kit]):
    serializer_class = serializers.KitSerializer
    query_class = serializers.KitQuery

    def get_queryset(self) -> QuerySet[Kit]:
        audit.record(staff(self.request), audit.READ, "Listed kits and who has them through the API")
        running = Loan.objects.at(timezone.now()).filter(kit=OuterRef("pk"))
        return device_access.kits(self.request).annotate(holder=Subquery(running.values("patient_id")))


@extend_schema(summary="The clinic's nights, latest first", parameters=[serializers.NightQuery])
class NightList(FilteredList[Night]):
    serializer_class = serializers.NightSerializer
    query_class = serializers.NightQuery

    def get_queryset(self) -> QuerySet[Night]:
        return night_access.nights(self.request)

    def filter_queryset(self, queryset: QuerySet[Night]) -> QuerySet[Night]:  # type: ignore[override]
        nights, patient_id = super().filter_queryset(queryset), self.request.query_params.get("patient")
        patient = clinic_access.patients(self.request).filter(pk=patient_id).first() if patient_id else None
        audit.record(staff(self.request), audit.READ, "Listed nights through the API", patient)
        return nights


@extend_schema(summary="One night, with its analysis")
class NightDetail(RetrieveAPIView[Night]):
    serializer_class = serializers.NightDetailSerializer

    def get_object(self) -> Night:
        night = night_access.night_or_404(self.request, self.kwargs["night_id"])
        audit.record(staff(self.request), audit.READ, "Read a night through the API", night)
        return night
