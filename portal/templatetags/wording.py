"""The filters and tags that every template has."""

from typing import Any
from uuid import uuid4

from django import template
from django.core.cache import cache
from django.urls import reverse
from django.utils.html import format_html, json_script
from django.utils.safestring import SafeString

from analysis.reporting.wording import duration, number, percent
from portal.plots import Figure

SITE_NOTICE = "site-notice"

register = template.Library()
register.filter(duration)
register.filter(number)
register.filter(percent)


@register.filter
def lookup(mapping: Any, key: str) -> Any:
    return mapping.get(key) if mapping else None


@register.simple_tag(takes_context=True)
def nav_link(
    context: template.RequestContext, name: str, label: object, target: object, prefix: bool, also: str
) -> SafeString:
    """For `portal/link.html`. With `prefix` the link is current on the pages under it too, and on those in `also`."""
    href, path = reverse(name, args=[target] if target else []), context.request.path
    page = context.request.resolver_match
    if path == href or (prefix and path.startswith(href)) or (page and page.url_name in also.split()):
        return format_html('<a href="{}" aria-current="page">{}</a>', href, label)
    return format_html('<a href="{}">{}</a>', href, label)


@register.simple_tag
def site_notice() -> object:
    """What the process that serves the pages has to say on all of them."""
    return cache.get(SITE_NOTICE, "")


@register.simple_tag
def plot(figure: Figure, description: str) -> SafeString:
    """A figure from `portal.plots`. The page must include `portal/plotly.html` in its `scripts` block."""
    source = f"figure-{uuid4().hex}"
    return format_html(
        '<figure class="plot" aria-label="{}" data-figure="{}" style="min-height: {}px"></figure>{}',
        description,
        source,
        figure["layout"]["height"],
        json_script(figure, source),
    )
