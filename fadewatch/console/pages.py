"""The pages. They only read: their forms go to the API."""

from collections import Counter
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader

from analytics.status import STATES
from fadewatch.console.assets import map_style_id
from fadewatch.console.desk import Desk, matching
from fadewatch.console.words import KIND_NAMES, SEVERITY_NAMES, figure, span_text
from linkdata.inventory import Link
from linkdata.language import Language, Phrase
from linkdata.maintenance import Window, list_windows
from linkdata.times import DAY_S, US, Period, local_text, month_of, parse_time_us

_PAGE = 50
_MOST_LABEL_VALUES = 100
_templates = Environment(
    loader=PackageLoader("fadewatch.console"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
_templates.globals.update(STATES=STATES, KINDS=KIND_NAMES, SEVERITIES=SEVERITY_NAMES, figure=figure)
_templates.globals["link_url"] = lambda link_id: "/link?id=" + quote(link_id, safe="")


def render(desk: Desk, request: Request, name: str, status_code: int = 200, **values: Any) -> HTMLResponse:
    language, zone = _language(desk, request), desk.settings.zone
    account = getattr(request.state, "account", None)
    query = dict(request.query_params)
    page = _templates.get_template(f"{name}.html").render(
        values,
        page=name,
        language=language,
        theme=request.cookies.get("fadewatch_theme", ""),
        account=account,
        may_change=account is None or account.role == "operator",
        zone=zone,
        now_s=desk.fleet().clock(),
        query=query,
        with_query=lambda **new: (
            request.url.path + "?" + urlencode({k: v for k, v in (query | new).items() if v})
        ),
        t=lambda en, ja: ja if language == "ja" else en,
        say=lambda phrase: phrase.say(language) if isinstance(phrase, Phrase) else phrase,
        span=lambda duration_s: span_text(duration_s, language),
        when=lambda at: local_text(parse_time_us(at, zone) / US if isinstance(at, str) else at, zone),
    )
    return HTMLResponse(page, status_code)


def _language(desk: Desk, request: Request) -> Language:
    asked = request.query_params.get("lang") or request.cookies.get("fadewatch_language")
    return "ja" if asked == "ja" else "en" if asked == "en" else desk.settings.language


def page_routes(desk: Desk) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    def show(request: Request, name: str, **values: Any) -> HTMLResponse:
        from analytics.causes import CAUSE_NAMES

        frame = {"health": desk.health(), "open_alarms": desk.open_alarms(), "CAUSES": CAUSE_NAMES}
        return render(desk, request, name, 200, **frame, **values)

    @router.get("/")
    def fleet_page(request: Request, q: str = "", label: str = "", state: str = "") -> HTMLResponse:
        fleet, statuses = desk.fleet(), desk.statuses()
        links, found = [status.link for status in statuses], matching(statuses, q, [label])
        return show(
            request,
            "fleet",
            statuses=[status for status in found if state in ("", status.state)],
            counts=Counter(status.state for status in found),
            labels=_labels(links),
            trends=desk.trends.get(fleet, links),
            allowances=desk.allowances.get(fleet, links),
        )

    @router.get("/link")
    def link_page(request: Request, link_id: Annotated[str, Query(alias="id")]) -> HTMLResponse:
        from analytics.design import design_of

        fleet, link = desk.fleet(), desk.link(link_id)
        allowance = desk.allowances.get(fleet, fleet.inventory.select()).get(link_id)
        [status] = desk.statuses(link)
        values = {"status": status, "design": design_of(link), "allowance": allowance}
        return show(request, "link", link=link, map_style_id=map_style_id(), **values)

    @router.get("/link/history")
    def link_history(request: Request, link_id: Annotated[str, Query(alias="id")]) -> HTMLResponse:
        """The part of a link's page that needs the store, fetched after the rest is shown."""
        return show(request, "history", **_history(desk, desk.link(link_id), _language(desk, request)))

    @router.get("/alarms")
    def alarms_page(
        request: Request, link: str | None = None, skip: Annotated[int, Query(ge=0, lt=2**31)] = 0
    ) -> HTMLResponse:
        past = desk.past_alarms(link, _PAGE + 1, skip)
        return show(request, "alarms", past=past[:_PAGE], skip=skip, step=_PAGE, more=len(past) > _PAGE)

    @router.get("/maintenance")
    def maintenance_page(request: Request) -> HTMLResponse:
        fleet = desk.fleet()
        work: dict[str, list[Window]] = {}
        for window in reversed(list_windows(fleet.store)):
            work.setdefault(window.id, []).append(window)
        return show(request, "maintenance", work=list(work.values()), links=fleet.inventory.links)

    @router.get("/reports")
    def reports_page(request: Request) -> HTMLResponse:
        fleet = desk.fleet().whole
        now, links = datetime.fromtimestamp(fleet.clock(), fleet.zone), fleet.inventory.select()
        months = [divmod(12 * now.year + now.month - 1 - back, 12) for back in range(24)]
        names = [f"{year}-{month + 1:02}" for year, month in months]
        values = {"issues": desk.archive.issues(), "months": names, "links": links, "labels": _labels(links)}
        return show(request, "reports", **values)

    @router.get("/input")
    def input_page(request: Request) -> HTMLResponse:
        return show(request, "input", **desk.input())

    return router


def _labels(links: list[Link]) -> dict[str, list[str]]:
    """Those that group links. One with a value for every link, such as a serial number, is for searching."""
    values: dict[str, set[str]] = {}
    for link in links:
        for name, value in link.labels.items():
            values.setdefault(name, set()).add(value)
    return {name: sorted(own) for name, own in sorted(values.items()) if len(own) <= _MOST_LABEL_VALUES}


def _history(desk: Desk, link: Link, language: Language) -> dict[str, Any]:
    from analytics.charts.canvas import new_figure, to_svg
    from analytics.charts.rain import draw_exceedance, draw_rain_fit
    from analytics.fit import fit_links
    from analytics.fit.refit import WINDOW_DAYS, stored_fit
    from analytics.report import words
    from analytics.report.build import build_report

    fleet = desk.fleet()
    now_s = int(fleet.clock())
    month = month_of(now_s, fleet.zone)
    periods = month, month_of(month.start_s - 1, fleet.zone)
    entries = [build_report(fleet, [link], period, desk.settings.report).links[0] for period in periods]
    runs = [
        (run, short)
        for entry in entries
        for short, spans in enumerate((entry.figures.outages, entry.figures.interruptions))
        for run in entry.runs(spans)
    ]
    fit = stored_fit(fleet, link)
    if fit is None or fit.refused:  # History may have come since.
        [fit] = fit_links(fleet, [link], Period(now_s - WINDOW_DAYS * DAY_S, now_s))
    charts = []
    for draw in (draw_rain_fit, draw_exceedance):
        chart = new_figure(4.8, 3.1)
        draw(chart.subplots(), fit, language)
        charts.append(to_svg(chart))
    runs.sort(key=lambda one: one[0].period, reverse=True)
    return {"link": link, "entries": entries, "runs": runs, "fit": fit, "charts": charts, "words": words}
