"""A night as a FHIR R4 bundle: the patient, the kit, a report and its observations."""

from typing import Any
from uuid import UUID, uuid5

import msgspec

from analysis.hypnogram import Stage
from clinic.models import Patient
from nights.models import Night
from nights.scoring.current import ScoredNight
from portal.exports.content import (
    Finding,
    analysed,
    apnoea_risk,
    caveat,
    clock,
    findings,
    staging_method,
    staging_trust,
)

Resource = dict[str, Any]

OWN_CODES = "urn:sleepsite:measure"
_UCUM = "http://unitsofmeasure.org"
_HL7 = "http://terminology.hl7.org/CodeSystem"
# LOINC has one code for any skin temperature, so only the site tells these apart. The codes are SNOMED CT's.
_BODY_SITES = {
    "chest_mean_c": ("51185008", "Thoracic structure"),
    "finger_mean_c": ("7569003", "Finger structure"),
    "toe_mean_c": ("29707007", "Toe structure"),
}
_TEST_DATA = {"security": [{"system": f"{_HL7}/v3-ActReason", "code": "HTEST"}]}


def fhir_bundle(night: Night) -> bytes:
    """The same scoring always gives the same bundle, so a receiver can tell a repeat."""
    scored, patient = analysed(night), night.patient
    source = uuid5(scored.result.pk, str(scored.scoring and scored.scoring.pk))
    issued = max(each.created_at for each in (scored.result, scored.scoring) if each).isoformat()
    kit = {"resourceType": "Device", "id": uuid5(night.clinic_id, night.kit.serial), "serialNumber": night.kit.serial}
    shared = {
        "status": "preliminary",  # a doctor signs the report, never the bundle
        "subject": _reference(patient.pk),
        "effectivePeriod": {"start": night.local_start.isoformat(), "end": night.local_end.isoformat()},
        "issued": issued,
    }
    found = [_measure(each, scored) for each in findings(scored)] + [_risk(scored), *_hypnogram(night, scored)]
    observations = [
        {"resourceType": "Observation", "id": uuid5(source, each["code"]["text"]), "device": _reference(kit["id"])}
        | shared
        | each
        for each in found
    ]
    report = {
        "resourceType": "DiagnosticReport",
        "id": uuid5(source, "report"),
        **shared,
        "code": _code("night", "Sleep monitoring at home"),
        "performer": [{"display": night.clinic.name}],
        "result": [_reference(each["id"]) for each in observations],
        "conclusion": " ".join((caveat(night), *scored.result.analysis["warnings"])),
    }
    meta = {"meta": _TEST_DATA} if night.simulated or patient.simulated else {}
    entries = [
        {"fullUrl": f"urn:uuid:{each['id']}", "resource": each | meta}
        for each in (report, _patient(patient), kit, *observations)
    ]
    return msgspec.json.encode(
        {"resourceType": "Bundle", "id": source, **meta, "type": "collection", "timestamp": issued, "entry": entries}
    )


def _reference(key: UUID | object) -> Resource:
    return {"reference": f"urn:uuid:{key}"}


def _code(name: str, label: str, loinc_code: str = "") -> Resource:
    loinc = [{"system": "http://loinc.org", "code": loinc_code}] if loinc_code else []
    return {"coding": [*loinc, {"system": OWN_CODES, "code": name, "display": label}], "text": label}


def _patient(patient: Patient) -> Resource:
    """FHIR allows no empty value, so what is unknown is left out."""
    number = {
        "type": {"coding": [{"system": f"{_HL7}/v2-0203", "code": "MR"}]},
        "system": f"urn:uuid:{patient.clinic_id}",
        "value": patient.record_number,
    }
    return {
        "resourceType": "Patient",
        "id": patient.pk,
        "identifier": [number],
        "name": [{"family": patient.family_name} | ({"given": [patient.given_name]} if patient.given_name else {})],
        **({"birthDate": patient.birth_date} if patient.birth_date else {}),
    }


def _measure(finding: Finding, scored: ScoredNight) -> Resource:
    measure, unit = finding.measure, finding.measure.unit.ucum
    if finding.value is None:
        value = _absent(finding.reason)
    else:
        value = {"valueQuantity": {"value": finding.value, "unit": unit, "system": _UCUM, "code": unit}}
    method = {"method": {"text": staging_method(scored)}} if measure.group == "summary" else {}
    return {
        "code": _code(finding.key, measure.label, measure.loinc),
        **value,
        **method,
        **_body_site(finding.key),
        **_range(finding),
        "note": [{"text": finding.trust}],
    }


def _absent(reason: str) -> Resource:
    return {
        "dataAbsentReason": {"coding": [{"system": f"{_HL7}/data-absent-reason", "code": "unknown"}], "text": reason}
    }


def _range(finding: Finding) -> Resource:
    """A component, since `referenceRange` would say that these values are normal."""
    if not finding.span:
        return {}
    unit = finding.measure.unit.ucum
    low, high = ({"value": end, "unit": unit, "system": _UCUM, "code": unit} for end in finding.span)
    code = _code("range", "Where the PSG's value lies on nine nights in ten")
    return {"component": [{"code": code, "valueRange": {"low": low, "high": high}}]}


def _risk(scored: ScoredNight) -> Resource:
    risk, remark = apnoea_risk(scored)
    value = (
        {"valueCodeableConcept": _code(f"apnoea_risk_{risk}", risk), "note": [{"text": remark}]}
        if risk
        else _absent(remark)
    )
    return {"code": _code("apnoea_risk", "Risk of sleep apnoea, by screening"), **value}


def _body_site(key: str) -> Resource:
    if key not in _BODY_SITES:
        return {}
    code, name = _BODY_SITES[key]
    return {"bodySite": {"coding": [{"system": "http://snomed.info/sct", "code": code, "display": name}]}}


def _hypnogram(night: Night, scored: ScoredNight) -> list[Resource]:
    if not (hypnogram := scored.hypnogram):
        return []
    key = ", ".join(f"{stage.value} {stage.key}" for stage in Stage if stage != Stage.UNSCORED)
    start, end = (clock(night, scored, at_s).isoformat() for at_s in (hypnogram.offset_s, hypnogram.end_s))
    data = " ".join("E" if code == Stage.UNSCORED else str(code) for code in hypnogram.stages.tolist())
    return [
        {
            "code": _code("hypnogram", "Sleep stage of each epoch"),
            "effectivePeriod": {"start": start, "end": end},
            "valueSampledData": {
                "origin": {"value": 0},
                "period": hypnogram.epoch_s * 1000,
                "dimensions": 1,
                "data": data,
            },
            "method": {"text": staging_method(scored)},
            "note": [{"text": f"Stages: {key}; E unscored."}, {"text": staging_trust(scored)}],
        }
    ]
