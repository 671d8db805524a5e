import pytest

from fadewatch.settings import load_settings
from linkdata.errors import UsageError
from tests.support.site import Site


def test_every_problem_comes_at_once(tmp_path):
    links = "link_id,frequency_ghz,length_km,polarization\na,23000,4,V\n"
    site = Site(tmp_path, links, top='timezone = "Asia/Tokio"', tables='usernme = "x"')
    status, out, err = site.run("check")
    assert (status, out) == (2, "")
    zone, key, row = err.splitlines()
    assert "fadewatch.toml, timezone" in zone and "'Asia/Tokyo'" in zone
    assert "mqtt.usernme: unknown key (did you mean 'username'?)" in key
    assert "links.csv, row 2, column frequency_ghz" in row


def test_the_environment_beats_the_file(tmp_path):
    site = Site(tmp_path, top='language = "en"')
    environment = {
        "FADEWATCH_CONFIG": str(site.config),
        "FADEWATCH_LANGUAGE": "ja",
        "FADEWATCH_INFLUXDB__URL": "http://127.0.0.1:1",
        "FADEWATCH_INFLUXDB__TOKEN": "hunter2",
        "FADEWATCH_DEFAULTS__TARGET_PCT": "99.9",
    }
    settings = load_settings(None, environment)
    assert (settings.language, settings.influxdb.token.get_secret_value()) == ("ja", "hunter2")
    assert settings.inventory().links["a"].target_pct == 99.9
    assert settings.data_dir == tmp_path / "data"
    assert "hunter2" not in repr(settings)


def test_a_password_in_a_url_is_refused_without_being_shown(tmp_path):
    with pytest.raises(UsageError, match="FADEWATCH_MQTT__URL: take the credentials out") as caught:
        load_settings(Site(tmp_path).config, {"FADEWATCH_MQTT__URL": "mqtt://me:hunter2@127.0.0.1"})
    assert "hunter2" not in str(caught.value)


def test_a_report_receiver_must_exist(tmp_path):
    result = Site(tmp_path, tables='[report]\nreceivers = ["boss"]').run("check")
    assert result.status == 2 and "receivers names 'boss'" in result.err
