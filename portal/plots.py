"""What all Plotly figures share. Figures are plain dicts: building them through Plotly's classes is far slower."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

Figure = dict[str, Any]

# The light theme's, which plots.js exchanges for the dark's.
INK, MUTED, GRID, SOFT, SURFACE, ACCENT, ALERT = (
    "#1c2733",
    "#525f6f",
    "#e0e5ec",
    "#e9edf2",
    "#ffffff",
    "#14609e",
    "#a03614",
)
FONT = {"family": "var(--font)", "size": 12, "color": INK}
_AXIS = {"gridcolor": GRID, "linecolor": GRID, "zeroline": False, "automargin": True}


def figure(data: Sequence[Mapping[str, Any]], **layout: Any) -> Figure:
    """A figure in the portal's style, for `{% plot figure "what it shows" %}`."""
    style = {
        "font": FONT,
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "margin": {"l": 50, "r": 12, "t": 12, "b": 40},
        "showlegend": False,
        "hoverlabel": {"font": FONT, "bgcolor": SURFACE, "bordercolor": GRID},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
    return {"data": list(data), "layout": {"template": {"layout": style}, "height": 320, **layout}}


def as_text(users_text: str) -> str:
    """Plotly reads tags, and `%{...}` in hover templates: this makes a name show as it was typed."""
    return escape(users_text, quote=False).replace("%", "&#37;").replace("$", "&#36;")
