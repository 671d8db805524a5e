"""Reports on request, each in a process of its own, since drawing one would hold up every page."""

import asyncio
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from analytics.report.settings import FileFormat
from fadewatch.settings import Settings
from linkdata.errors import FadewatchError
from linkdata.fleet import Fleet
from linkdata.inventory import Inventory
from linkdata.language import Language
from linkdata.store import open_store
from linkdata.times import Period

_ONE_AT_A_TIME = ThreadPoolExecutor(1, "report")


class Order(NamedTuple):
    settings: Settings
    inventory: Inventory
    now_s: float
    period: Period
    chosen: tuple[list[str], list[str], list[str]]
    """Links, labels and routes."""
    file_format: FileFormat
    language: Language


async def make_report(order: Order) -> bytes:
    return await asyncio.wrap_future(_ONE_AT_A_TIME.submit(_in_process, order))


def _in_process(order: Order) -> bytes:
    command = [sys.executable, "-P", "-c", f"import {__name__} as reporter; reporter.main()"]
    done = subprocess.run(command, input=pickle.dumps(order), stdout=subprocess.PIPE, check=False)
    if done.returncode:
        raise FadewatchError("The report could not be made; the service's log has the reason.")
    result: bytes | FadewatchError = pickle.loads(done.stdout)
    if isinstance(result, FadewatchError):
        raise result
    return result


def main() -> None:
    order: Order = pickle.load(sys.stdin.buffer)
    if hasattr(os, "nice"):
        os.nice(5)
    from analytics.report.build import build_report, select
    from analytics.report.formats import render

    settings = order.settings
    store = open_store(settings.influxdb, settings.data_dir)
    fleet = Fleet(store, order.inventory, settings.zone, lambda: order.now_s)
    result: bytes | FadewatchError
    try:
        links, routes = select(fleet, settings.report, *order.chosen)
        report = build_report(fleet, links, order.period, settings.report, routes)
        [result] = render(fleet, report, [order.file_format], order.language).values()
    except FadewatchError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
