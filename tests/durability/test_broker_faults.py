import pytest

from tests.durability.rig import Rig
from tests.support.proxy import TcpProxy


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_broker_restart_with_its_sessions_and_without(tmp_path, mosquitto, influxd, protocol):
    rig = Rig(tmp_path, mosquitto, influxd, tables=f'protocol = "{protocol}"\n')
    with rig.running():
        rig.send(2000)
        mosquitto.stop()
        mosquitto.start()
        rig.send(500)  # Most likely before we are back, so into the saved session.
        rig.assert_all_stored()

        mosquitto.kill()
        (mosquitto.folder / "mosquitto.db").unlink()
        rig.until(lambda health: health.broker_problem)
        mosquitto.start()
        # This broker keeps nothing until we subscribe, and the health file may still tell of the last one.
        rig.until(lambda _: "Subscribed" in rig.log.partition("has lost our session")[2])
        rig.until(lambda health: not health.broker_problem)
        rig.send(500)
        rig.assert_all_stored()
    assert rig.log.count("has lost our session") == 1


def test_a_hung_connection_is_noticed_and_what_it_swallowed_comes_again(tmp_path, mosquitto, influxd):
    with TcpProxy(mosquitto) as proxy:
        rig = Rig(tmp_path, mosquitto, influxd, broker_via=proxy)
        with rig.running():
            rig.send(500)
            proxy.hang()
            rig.send(500)
            rig.assert_all_stored()
    assert "Lost the broker" in rig.log
