"""`kits/<serial>/config/` in the REST API."""

from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, OpenApiResponse, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from analysis.modules import kit_modules
from clinic import audit
from clinic.rights import Right, require
from devices import access
from devices.configuration import Author, StaleVersionError, configure
from devices.models import Kit
from devices.options import BLUETOOTH_MODULES, MODES, PROFILES, ConfigEdit, desired_config, hours_of
from devices.sensors import AssignmentError
from portal.api.serializers import StrictSerializer
from portal.fleet.sensors import ADDRESS_HELP, typed_address


@extend_schema_field({"oneOf": [{"type": "string", "enum": [mode], "title": words} for mode, words in MODES.items()]})
class ModeField(serializers.ChoiceField):
    pass


class ModuleModesSerializer(StrictSerializer):
    def get_fields(self) -> dict[str, Any]:
        return {module: ModeField(list(MODES), required=False) for module in (*kit_modules(), *BLUETOOTH_MODULES)}


class ModuleConnectionsSerializer(StrictSerializer):
    def get_fields(self) -> dict[str, Any]:
        return {module: serializers.BooleanField(required=False) for module in (*kit_modules(), *BLUETOOTH_MODULES)}


class AddressField(serializers.CharField):
    def to_internal_value(self, data: Any) -> str:
        if address := typed_address(super().to_internal_value(data)):
            return address
        raise serializers.ValidationError(ADDRESS_HELP)


class SensorsSerializer(StrictSerializer):
    def get_fields(self) -> dict[str, Any]:
        return {module: AddressField(required=False, allow_null=True) for module in BLUETOOTH_MODULES}


class ScheduleSerializer(StrictSerializer):
    start = serializers.RegexField(r"^([01][0-9]|2[0-3]):[0-5][0-9]$", help_text="HH:MM, by the patient's clock")
    end = serializers.RegexField(r"^([01][0-9]|2[0-3]):[0-5][0-9]$", help_text="HH:MM, by the patient's clock")
    utc_offset_min = serializers.IntegerField(read_only=True)

    def validate(self, attrs: dict[str, str]) -> dict[str, str]:
        if attrs["start"] == attrs["end"]:
            raise serializers.ValidationError("The start and the end must differ. Send null to record at any hour.")
        return attrs


class KitConfigSerializer(StrictSerializer):
    version = serializers.IntegerField(
        min_value=0, required=False, help_text="In a PATCH, the version that you read: 409 if it has changed since"
    )
    modules = ModuleModesSerializer(required=False)
    connect = ModuleConnectionsSerializer(required=False)
    sensors = SensorsSerializer(required=False, help_text="A Bluetooth kit's sensors, by address. Null takes one away")
    schedule = ScheduleSerializer(required=False, allow_null=True, help_text="Null records at any hour")
    profile = serializers.ChoiceField(list(PROFILES), required=False)
    search = serializers.BooleanField(required=False, write_only=True, help_text="Search for modules")
    set_clock = serializers.BooleanField(required=False, write_only=True, help_text="Set the kit's clock")
    state = serializers.ChoiceField(Kit.State.values, read_only=True)
    reported_version = serializers.IntegerField(read_only=True, help_text="The version that the kit says it runs")
    error = serializers.CharField(read_only=True, allow_null=True, help_text="Why it failed")


def _described(kit: Kit) -> Response:
    reported = {
        "state": kit.config_state,
        "reported_version": kit.reported_version,
        "error": kit.config_failure or None,
    }
    return Response(KitConfigSerializer({"version": kit.config_version, **desired_config(kit), **reported}).data)


def _edit(kit: Kit, wanted: dict[str, Any]) -> ConfigEdit:
    hours = hours_of(wanted["schedule"]) if "schedule" in wanted else None
    for field in ("modules", "connect"):
        if lacking := wanted.get(field, {}).keys() - desired_config(kit)["modules"].keys():
            raise serializers.ValidationError({field: {min(lacking): ["Only a Bluetooth kit has this module."]}})
    names = ("modules", "connect", "sensors", "profile", "search", "set_clock")
    named = {name: wanted[name] for name in names if name in wanted}
    return ConfigEdit(**named, hours=hours, resend=bool(named or hours) and kit.config_state == Kit.State.FAILED)


def _problem(description: str) -> OpenApiResponse:
    return OpenApiResponse(OpenApiTypes.OBJECT, description)


_ANSWERS = {200: KitConfigSerializer, 401: _problem("No valid token"), 404: _problem("No such kit in your clinic")}


class KitConfig(APIView):
    @extend_schema(summary="A kit's desired configuration, and whether it has applied it", responses=_ANSWERS)
    def get(self, request: Request, serial: str) -> Response:
        return _described(access.kit_or_404(request, serial))

    @extend_schema(
        summary="Change the named settings, and leave the others",
        request=KitConfigSerializer,
        responses=_ANSWERS | {400: _problem("The fields at fault"), 409: _problem("`version` is not the latest")},
        examples=[OpenApiExample("Switch the sound module off", {"modules": {"sound": "off"}}, request_only=True)],
    )
    def patch(self, request: Request, serial: str) -> Response:
        user = require(request, Right.CONFIGURE_KITS)
        kit = access.kit_or_404(request, serial)
        wanted = KitConfigSerializer(data=request.data)
        wanted.is_valid(raise_exception=True)
        edit, based_on = _edit(kit, wanted.validated_data), wanted.validated_data.get("version")
        try:
            if configure(kit, edit, Author.of(user), based_on):
                audit.record(user, audit.CHANGE, "Configured a kit through the API", kit)
        except AssignmentError as error:
            raise serializers.ValidationError({"sensors": [str(error)]}) from error
        except StaleVersionError:
            detail = f"The configuration is now at version {kit.config_version}. Read it again."
            return Response({"detail": detail, "version": kit.config_version}, status=409)
        return _described(kit)
