"""The console's routes."""

from collections.abc import Callable

from fastapi import FastAPI
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Environment, PackageLoader

from analytics.alarms.book import AlarmBook
from analytics.status import STATES, fleet_status, links_in_work
from fadewatch.output import number
from fadewatch.service.health import read_health
from fadewatch.settings import Settings
from linkdata.fleet import Fleet
from linkdata.times import duration_text


def create_app(settings: Settings, current: Callable[[], Fleet]) -> FastAPI:
    """`current` gives the fleet with the inventory as it is now."""
    app = FastAPI(title="fadewatch", docs_url=None, redoc_url=None)
    book = AlarmBook(settings.data_dir)
    templates = Environment(loader=PackageLoader("fadewatch.console"), autoescape=True)
    templates.globals.update(number=number, duration_text=duration_text, states=STATES)

    @app.get("/healthz")
    async def healthz() -> JSONResponse:
        return JSONResponse({"alive": True})

    @app.get("/readyz")
    async def readyz() -> JSONResponse:
        problems = read_health(settings.data_dir, current().clock()).problems
        return JSONResponse({"ready": not problems, "problems": problems}, 503 if problems else 200)

    @app.get("/", response_class=HTMLResponse)
    def fleet_page() -> str:
        fleet = current()
        health = read_health(settings.data_dir, fleet.clock())
        statuses = fleet_status(fleet, book.states(), set() if health.store_problem else links_in_work(fleet))
        page = templates.get_template("fleet.html")
        return page.render(statuses=statuses, problems=health.problems, language=settings.language)

    return app
