"""Everything that the night page shows of one scoring."""

from analysis.reporting.report.content import Stat
from analysis.reporting.wording import counted, duration, percent
from devices.models import Diary
from nights.models import Night, Scoring
from nights.scoring.current import ScoredNight
from portal.night import summary
from portal.night.agreement import matrices
from portal.night.clock import Clock
from portal.night.details import sections
from portal.night.methods import method_rows
from portal.night.timeline import shown_scorings, timeline
from portal.night.trust import scored_by
from portal.patients.profile import profile
from portal.worklist.findings import findings


def page_context(night: Night, scored: ScoredNight) -> dict[str, object]:
    result = scored.result
    clock, scorings = Clock.of(night, result), shown_scorings(night, scored)
    panels, parts = summary.headline(night, scored, clock), sections(scored, clock)
    shares, all_shares = summary.measured_shares(scored), summary.stage_shares(scored)
    return {
        "night": night,
        "scoring": scored.scoring,
        "scored_by": scored_by(scored.scoring, night) if scored.scoring else "",
        "edited": summary.what_was_edited(scored),
        "panels": panels,
        "figures": summary.figures_of(panels),
        "caveats_above": [caveat.sentence for panel in panels[1:] for caveat in panel.caveats],
        "indicative": summary.indicative_figures(scored),
        "shares": shares,
        "four_stages": [] if all_shares == shares else all_shares,
        "time_in_bed": summary.time_in_bed(scored, clock),
        "findings": findings(night),
        "faults": summary.recording_faults(scored, clock),
        "timeline": timeline(night, scored, scorings, clock),
        "others": [each for each in scorings if each is not scored.scoring and each.pk != night.reference_id],
        "matrices": matrices(night, result, scorings),
        "reference": next((scoring for scoring in scorings if scoring.pk == night.reference_id), None),
        "sections": [section for section in parts if section.measured],
        "unmeasured": [section for section in parts if not section.measured],
        "methods": method_rows(result, [each for each in scorings if each.kind == Scoring.Kind.AUTOMATIC]),
    }


def patient_context(night: Night) -> dict[str, object]:
    """What no rescoring changes. A diary tells of the main sleep, so a nap has none."""
    diary = None if night.nap else Diary.objects.filter(patient=night.patient, evening=night.evening).first()
    return {
        "profile": profile(night.patient, night.evening),
        "diary": _diary_facts(diary, night) if diary else [],
        "remarks": diary.remarks if diary else "",
    }


def _diary_facts(diary: Diary, night: Night) -> list[Stat]:
    down, up = (at.astimezone(night.patient.zone) for at in (diary.lights_out_at, diary.got_up_at))
    return [
        Stat("In bed", f"{down:%H:%M} to {up:%H:%M}"),
        Stat("Total sleep", f"{duration(diary.tst_min)} ({percent(diary.efficiency_pct)})"),
        Stat("Sleep latency", duration(diary.sol_min)),
        Stat("Awake", f"{duration(diary.awake_min)}, {counted(diary.awakenings, 'time')}"),
        Stat("Quality", diary.get_quality_display()),
    ]
