from nights.models.chores import Chore
from nights.models.clinic_models import ClinicModel
from nights.models.days import ActivityDay, PatientChange, RestEdit
from nights.models.individual import IndividualModel
from nights.models.jobs import Job
from nights.models.leg_emg import LegEmg
from nights.models.nights import Night, Unplaced
from nights.models.recordings import RecordingUpload
from nights.models.reports import Addendum, Logo, Report, ReportedNight, ReportTemplate
from nights.models.scorings import Result, Scoring
from nights.models.studies import Study, StudyEntry, StudyFile
from nights.models.triage import Digest, Thresholds
from nights.models.uploads import ScoringUpload

__all__ = [
    "ActivityDay",
    "Addendum",
    "Chore",
    "ClinicModel",
    "Digest",
    "IndividualModel",
    "Job",
    "LegEmg",
    "Logo",
    "Night",
    "PatientChange",
    "RecordingUpload",
    "Report",
    "ReportTemplate",
    "ReportedNight",
    "RestEdit",
    "Result",
    "Scoring",
    "ScoringUpload",
    "Study",
    "StudyEntry",
    "StudyFile",
    "Thresholds",
    "Unplaced",
]
