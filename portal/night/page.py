"""Everything that the night page shows of one scoring."""

from nights.models import Night, Scoring
from nights.scoring.current import ScoredNight
from portal.night import summary
from portal.night.agreement import matrices
from portal.night.clock import Clock
from portal.night.details import sections
from portal.night.timeline import shown_scorings, timeline
from portal.night.trust import trust


def page_context(night: Night, scored: ScoredNight) -> dict[str, object]:
    result = scored.result
    clock, scorings = Clock.of(night, result), shown_scorings(night, scored)
    parts = sections(scored, clock)
    return {
        "night": night,
        "scoring": scored.scoring,
        "trust": trust(scored.scoring, result) if scored.scoring else None,
        "edited": summary.what_was_edited(scored),
        "figures": summary.main_figures(night, scored, clock),
        "shares": summary.stage_shares(scored),
        "time_in_bed": summary.time_in_bed(scored, clock),
        "findings": summary.findings(night),
        "faults": summary.recording_faults(scored, clock),
        "timeline": timeline(night, scored, scorings, clock),
        "matrices": matrices(night, result, scorings),
        "reference": next((scoring for scoring in scorings if scoring.pk == night.reference_id), None),
        "sections": [section for section in parts if section.measured],
        "unmeasured": [section for section in parts if not section.measured],
        "methods": [
            {"scoring": scoring, "trust": trust(scoring, result), **result.analysis["methods"][scoring.method]}
            for scoring in scorings
            if scoring.kind == Scoring.Kind.AUTOMATIC
        ],
    }
