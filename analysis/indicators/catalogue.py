"""The catalogue of indicators. The analysis, rescoring, the timeline, reports and exports all read it."""

from collections.abc import Mapping

from analysis.indicators.activity import ACTIVITY
from analysis.indicators.apnoea import APNOEA_SCREENING
from analysis.indicators.heart import HEART
from analysis.indicators.indicator import Indicator
from analysis.indicators.movement import MOVEMENT
from analysis.indicators.oximetry import OXIMETRY
from analysis.indicators.plm import LEG_MOVEMENTS
from analysis.indicators.position import POSITION
from analysis.indicators.room import ROOM
from analysis.indicators.snoring import SNORING
from analysis.indicators.temperature import TEMPERATURE

# By its key in a result. The order is that of the result's keys and of the CSV's columns, so add at the end.
INDICATORS: Mapping[str, Indicator] = {
    "movement": MOVEMENT,
    "plm": LEG_MOVEMENTS,
    "temperature": TEMPERATURE,
    "position": POSITION,
    "snoring": SNORING,
    "heart": HEART,
    "ambient": ROOM,
    "oximetry": OXIMETRY,
    "activity": ACTIVITY,
    "apnoea": APNOEA_SCREENING,
}
