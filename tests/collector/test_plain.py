import json
from zoneinfo import ZoneInfo

from hypothesis import example, given, settings
from hypothesis import strategies as st

from collector.messages import Decoded, Decoder, Message
from collector.plain import PlainLink
from linkdata.inventory import Inventory
from linkdata.readings import LIMITS, Reading
from tests.support.site import link

NOW, ZONE = 1_782_864_000, ZoneInfo("Asia/Tokyo")
LINK = link(fill_values=[-99.9, 0])
QUICK, LONG = PlainLink(LINK, ZONE), Decoder(Inventory.of([LINK], []), ZONE)
ODD = st.sampled_from([None, "", "1", True, -99.9, 0, 1, 10**400, float("nan"), [], "a:b", " x", "x\n", "é"])
SOUND = {
    **{
        name: st.floats(low, high) | st.integers(low, high) | st.sampled_from([low - 0.01, high + 0.01])
        for name, (low, high) in LIMITS["link"].items()
    },
    "locked": st.booleans(),
    "modulation": st.just("64QAM"),
    "time": st.sampled_from([NOW, NOW + 300, NOW + 301, NOW * 1000, "2026-07-01T08:00", "1971-01-01T00:00Z"]),
}
PAIRS = st.tuples(st.sampled_from([*SOUND, "time", "time", "seq"]), st.integers(0, 5)).flatmap(
    lambda drawn: st.tuples(st.just(drawn[0]), SOUND.get(drawn[0], ODD) if drawn[1] < 5 else ODD)
)
# Joined as text, so that a key may come twice.
OBJECTS = st.lists(PAIRS, max_size=4).map(
    lambda pairs: "{" + ",".join(f'"{name}":{json.dumps(value)}' for name, value in pairs) + "}"
)


@settings(max_examples=2000)
@given(OBJECTS | st.lists(OBJECTS, max_size=2).map(lambda items: f"[{','.join(items)}]"), st.booleans())
@example('{"rx_dbm":-50,"rx_dbm":-90}', False)
@example('{"rx_dbm":true}', False)
@example('{"rx_dbm":-50,"cn_bd":20}', False)
@example('{"rx_dbm":-50,"cn_bd":20,"time":"2026-07-01T08\\u003a00"}', False)
@example('{"rx_dbm":-50,"seq":' + "[" * 100_000 + "]" * 100_000 + "}", False)
def test_the_quick_way_passes_only_what_the_long_way_reads_alike(text, retained):
    message = Message("fadewatch/link/a", text.encode(), retained, NOW * 10**6)
    if readings := QUICK.readings(*message[1:]):
        # A position to skip, though there is none such, sends it the long way.
        assert LONG.decode([message], skip={-1}) == Decoded(readings)
        assert {type(value) for one in readings for value in one.fields.values()} <= {float, str}


def test_an_ordinary_message_takes_the_quick_way():
    payload = b'{"time": "2026-07-01T09:00:00+09:00", "tx_dbm": 15, "locked": false, "modulation": "64QAM"}'
    assert PlainLink(link(), ZONE).readings(payload, False, NOW * 10**6) == [
        Reading("link", "a", NOW * 10**6, {"tx_dbm": 15.0, "locked": 0.0, "modulation": "64QAM"})
    ]


@settings(max_examples=1000)
@given(st.from_regex(r"-?(0|[1-9][0-9]{0,2})(\.[0-9]{1,25})?([eE]-?[0-9]{1,3})?", fullmatch=True))
def test_a_number_is_read_to_its_last_digit(text):
    readings = PlainLink(link(), ZONE).readings(b'{"temp_c":%s}' % text.encode(), False, NOW * 10**6)
    expected = [{"temp_c": float(text)}] if -90 <= float(text) <= 125 else []
    assert [one.fields for one in readings or ()] == expected
