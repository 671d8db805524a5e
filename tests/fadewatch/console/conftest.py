import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from analytics.alarms.alarm import Change
from analytics.alarms.book import AlarmBook
from fadewatch.console.app import create_app
from linkdata.changes import store_frame
from linkdata.language import Phrase
from linkdata.times import US
from tests.support.site import Site, at


class Console(Site):
    """A site whose console runs in this process, at a fixed time."""

    odd = "東京/../[1]#5%.a"
    now_s = at("2026-06-20T12:00:00+09:00")

    def __init__(self, folder, **options):
        links = (
            "link_id,name,frequency_ghz,length_km,polarization,threshold_dbm,region\n"
            f"a,<b>Hill</b>,23,4,V,-70,east\n{self.odd},,38,1,H,-70,west\n"
        )
        super().__init__(folder, links, **options)
        self.fleet = self.settings.fleet(lambda: self.now_s)

    def client(self, **console):
        settings = self.settings
        changed = type(settings.console)(**{"listen": settings.console.listen} | console)
        app = create_app(settings.model_copy(update={"console": changed}), lambda: self.fleet)
        return TestClient(app, base_url="http://localhost", follow_redirects=False)

    def store(self, link_id, start_s, rx_dbm, step_s=60):
        time_us = (start_s + step_s * np.arange(len(rx_dbm))) * US
        rows = pd.DataFrame({"link_id": link_id, "time_us": time_us, "rx_dbm": rx_dbm})
        store_frame(self.fleet.store, "link", rows.dropna())

    def alarm(self, link_id="a", kind="outage"):
        change = Change(link_id, kind, self.now_s - 60, "critical", Phrase("It is down.", "回線断です。"))
        with AlarmBook(self.settings.data_dir).writing() as page:
            return page.apply(change, self.fleet.inventory).id


@pytest.fixture
def site(tmp_path):
    return Console(tmp_path)
