"""Which links need attention now?"""

from dashboards import fields as f
from dashboards.board import About, Board
from dashboards.fields import Field
from dashboards.pipeline import NOT_WRITING, instances
from dashboards.queries import NOW, NOW_S, RAW, Query, held, newest, over_time, quoted, ranked
from fadewatch.service.boards.states import TIMELINE_LINKS
from linkdata.language import Phrase as P

_ROWS = 200
_MARKERS = 2000


def fill(board: Board) -> None:
    board.describe(P("Which links need attention now.", "いま対応が必要な回線を示します。"), "3h", "30s")
    _counts(board)
    instances(board, width=5)
    _links(board)
    _alarms(board)
    about = About(
        P("State of the worst links", "状態の推移（悪い順）"),
        P(
            f"The last 3 hours of each monitor's {TIMELINE_LINKS} worst links. A row is blank while its link "
            "was not among them, or while fadewatch was stopped.",
            f"各モニターで状態の悪い {TIMELINE_LINKS} 回線の直近 3 時間です。"
            "その範囲外だった時間と、fadewatch の停止中は空白になります。",
        ),
        height=10,
        source=RAW,
    )
    query = f'SELECT max("state") FROM "worst_state" {over_time("link_id")}'
    board.timeline(about, Query(query, "$tag_link_id")).time_from("3h")
    _rain(board)


def _counts(board: Board) -> None:
    about = About(
        P("Links by state", "状態別の回線数"),
        P(
            "Every configured link, summed over the monitors. Silent: the link sends nothing. Not watched: "
            f"fadewatch cannot hear the broker. A monitor that has not written for {NOW_S} s is left out.",
            "登録された全回線を、全モニターで合計しています。「データなし」は回線からの受信がない状態、"
            "「監視停止」は fadewatch が受信できない状態です。"
            f"{NOW_S} 秒以上書き込みのないモニターは含みません。",
        ),
        19,
        4,
        RAW,
    )
    sums = ", ".join(f'sum("{state}") AS "{state}"' for state in f.STATE_COLOURS)
    query = Query(f"SELECT {sums} FROM ({newest('fleet_state', NOW, 'instance', *f.STATE_COLOURS)})")
    fields = [
        Field(state, f.STATE_NAMES[state], "none", 0, steps=("transparent", 1, colour))
        for state, colour in f.STATE_COLOURS.items()
    ]
    board.stat(about, query, fields, empty=(NOT_WRITING, "red"))


def _links(board: Board) -> None:
    about = About(
        P("Links by least margin", "マージンの少ない回線"),
        P(
            f"The first {_ROWS}. Links that are down or cannot be seen come first, and an old margin is "
            "never shown. Click a link for its detail.",
            f"上位 {_ROWS} 回線です。回線断と受信のない回線を先頭に並べ、古いマージンは表示しません。"
            "回線をクリックすると詳細を開きます。",
        ),
        14,
        11,
        RAW,
    )
    fields = (f.NAME, f.STATE, f.MARGIN, f.CAUSE, f.LEVEL, f.THRESHOLD, f.AGE)
    names = tuple(field.name for field in fields)
    latest = newest("link_state", NOW, "link_id", "sort_db", *names)
    query = ranked("bottom", "sort_db", _ROWS, ("link_id", *names), f"({latest})")
    board.table(about, [query], (f.LINK_ID, *fields), "sort_db")

    about = About(
        P("Map", "地図"),
        P(
            f"Links with coordinates, the worst {_MARKERS:,} at most. Each stands two thirds of the way to "
            "site B, so that both directions of a hop show.",
            f"座標のある回線を、状態の悪い順に最大 {_MARKERS:,} 件表示します。"
            "上りと下りが重ならないよう、B 局寄り 3 分の 2 の位置に置いています。",
        ),
        10,
        11,
        RAW,
    )
    names = ("name", "margin_db", "lat", "lon")
    latest = newest("link_state", NOW, "link_id", "state", *names)
    query = ranked("top", "state", _MARKERS, ("link_id", *names), f'({latest}) WHERE "lat" >= -90')
    board.map(about, query, (f.LINK_ID, f.NAME, f.STATE, f.MARGIN))


def _alarms(board: Board) -> None:
    about = About(
        P("Open alarms", "発生中の警報"),
        P(
            f"The {_ROWS} most severe, however old, with their likely cause. Acknowledge them in the "
            "console.",
            f"発生時刻にかかわらず、重要度の高い {_ROWS} 件を推定原因とともに示します。"
            "確認操作はコンソールで行います。",
        ),
        24,
    )
    fields = (f.RAISED, f.LINK_ID, f.NAME, *f.alarm_text(board.language))
    query = ranked("bottom", "rank", _ROWS, tuple(one.name for one in fields), '"alarm" WHERE "open" = 1')
    board.table(about, [query], (f.SEVERITY, *fields), "rank")


def _rain(board: Board) -> None:
    def wettest(measurement: str, tag: str, field: str, span: str, *others: str) -> Query:
        where = f"time > now() - {span} AND {held(field)}"
        columns = ", ".join([f'last("{field}") AS "rain"', *map(quoted, others)])
        latest = f'SELECT {columns} FROM "{measurement}" WHERE {where} GROUP BY "{tag}"'
        return ranked("top", "rain", 20, (tag, *others), f"({latest})")

    rain = Field("rain", P("Rain", "降雨強度"), "mm/h", 1, steps=("text", 1, "blue"))
    measured = Field("Time", P("At", "時刻"), "time:HH:mm")
    about = About(
        P("Rain now: gauges", "現在の降雨（雨量計）"),
        P(
            "The wettest gauges, by their last rate. One that has sent nothing for 30 minutes is left out, "
            "or for 2 hours if it reports hourly.",
            "最新の降雨強度が大きい雨量計です。"
            "30 分（毎時報告の雨量計は 2 時間）受信のないものは含みません。",
        ),
        6,
        10,
    )
    spans = {"rain_mm_h": "30m", "hourly_mm_h": "2h"}
    queries = [wettest("gauge_minute", "gauge_id", field, span) for field, span in spans.items()]
    gauge = Field("gauge_id", P("Gauge", "雨量計"))
    board.table(about, queries, (gauge, rain, measured), "rain", descending=True)
    about = About(
        P("Rain now: paths", "現在の降雨（伝搬路）"),
        P(
            "The 20 wettest paths in the last 20 minutes, estimated from each link's own attenuation. "
            "Where the cause is not rain, the estimate means nothing.",
            "各回線の減衰量から推定した降雨強度です。直近 20 分の最新値が大きい 20 回線を示します。"
            "原因が降雨以外の場合、この推定値に意味はありません。",
        ),
        6,
        10,
    )
    query = wettest("link_minute", "link_id", "path_rain_mm_h", "20m", "cause")
    board.table(about, [query], (f.LINK_ID, rain, f.CAUSE, measured), "rain", descending=True)
