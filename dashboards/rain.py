"""How do the links really fade in rain, and which model do they follow?"""

from dataclasses import replace

from analytics.fit.refit import WINDOW_DAYS
from analytics.fit.result import MOST_POINTS
from dashboards import fields as f
from dashboards.board import About, Board
from dashboards.fields import Field
from dashboards.link import ITU, SHINSA, choose_link
from dashboards.queries import LINK, Query, held, newest, quoted, ranked
from linkdata.language import Phrase as P

_RECENT = "time > now() - 7d"
_ROWS = 200
_FIT = P("Fit", "近似式")
_LINE = {"show": "lines", "lineWidth": 2}
_DASHED = {"show": "lines", "lineWidth": 1, "lineStyle": {"fill": "dash", "dash": [10, 10]}}
_ERRORS = (
    Field("rmse_fit_db", _FIT, "dB", 2),
    Field("held_out_rmse_db", P("Fit, events left out", "近似式（未使用の降雨で検証）"), "dB", 2),
    Field("rmse_itu_p838_db", ITU, "dB", 2),
    Field("rmse_shinsa_db", SHINSA, "dB", 2),
)


def fill(board: Board) -> None:
    description = P(
        f"The daily rain fit, over the last {WINDOW_DAYS} days.",
        f"直近 {WINDOW_DAYS} 日間の降雨減衰の近似結果です（毎日更新）。",
    )
    board.describe(description, "7d", "1h", picker=False)
    choose_link(board)
    about = About(
        P("Finding", "所見"),
        P(
            "Which model the link follows, or why it has no fit. The fit is k·R^α·d plus the wet antennas' "
            "loss.",
            "この回線に合うモデル、または近似できない理由です。"
            "近似式は k·R^α·d にアンテナの濡れ損失を加えたものです。",
        ),
        24,
        4,
    )
    sentence = "sentence_ja" if board.language == "ja" else "sentence"
    fields = (
        Field(sentence, about.title, custom={"minWidth": 700, "inspect": True}),
        Field("k", P("k", "k"), "none", 4),
        Field("alpha", P("α", "α"), "none", 3),
        Field("wet_antenna_db", P("Wet antenna", "濡れ損失"), "dB", 1),
        Field("events", P("Rain events", "降雨回数"), "none", 0),
    )
    query = Query(
        newest("rain_fit", f"{LINK} AND {_RECENT}", "link_id", "fitted", *(one.name for one in fields))
    )
    board.table(about, [query], (f.LINK_ID, *fields), "fitted")
    _against_rain(board)
    _exceedance(board)
    _fleet(board)


def _curve(x: str, y: str, x_name: str) -> Query:
    points = (
        f'SELECT {quoted("point", x, y)} FROM "rain_fit_point" WHERE {LINK} AND {_RECENT} '
        f"ORDER BY time DESC LIMIT {MOST_POINTS}"
    )
    return Query(f'SELECT "{x}" AS "{x_name}", "{y}" FROM ({points}) WHERE {held(y)} ORDER BY time DESC')


def _against_rain(board: Board) -> None:
    about = About(
        P("Attenuation against rain", "降雨強度と減衰量"),
        P(
            "Measured pairs, the fit with its 90 % interval, and the models for rain that is even along "
            "the path. The fit is made to the pairs of equal probability.",
            "実測値、近似式とその 90 % 区間、伝搬路に一様な降雨を仮定した各モデルです。"
            "近似には等確率の対を用います。",
        ),
        height=12,
    )
    dots = {"show": "points", "pointSize": {"fixed": 5}}
    curves = (
        ("measured_rain_mm_h", "measured_db", P("Measured together", "実測（同時刻）"), "#8e8e8e", dots),
        ("ranked_rain_mm_h", "ranked_db", P("Equal probability", "実測（等確率）"), "blue", dots),
        ("rain_mm_h", "fit_db", _FIT, "green", _LINE),
        ("rain_mm_h", "fit_low_db", P("Lower bound", "下限"), "green", _DASHED),
        ("rain_mm_h", "fit_high_db", P("Upper bound", "上限"), "green", _DASHED),
        ("rain_mm_h", "itu_p838_db", ITU, "orange", _LINE),
        ("rain_mm_h", "shinsa_db", SHINSA, "purple", _LINE),
    )
    fields = [Field(y, title, "dB", colour=colour, custom=style) for _, y, title, colour, style in curves]
    rain = Field("rain", P("Rain", "降雨強度"), "mm/h")
    board.curves(about, [_curve(x, y, "rain") for x, y, *_ in curves], [rain, *fields])


def _exceedance(board: Board) -> None:
    about = About(
        P("Exceedance", "累積分布"),
        P(
            "The attenuation exceeded for each share of time. The models describe an average year, so a "
            "wet or dry season lies far from them. Where the link was down, the fade is only known to be "
            "at least so deep.",
            "各時間率で超える減衰量です。モデルは平年の 1 年間を表すため、"
            "雨の多い時期や少ない時期には大きく外れます。回線断の間の減衰量は下限値しか分かりません。",
        ),
        height=12,
    )
    dots = {"show": "points+lines", "pointSize": {"fixed": 5}}
    curves = (
        ("exceeded_db", P("Measured", "実測"), "blue", dots),
        ("exceeded_at_least_db", P("At least", "実測（下限値）"), "red", dots),
        ("exceeded_itu_p530_db", P("ITU-R P.530", "ITU-R P.530"), "orange", _LINE),
        ("exceeded_shinsa_db", SHINSA, "purple", _LINE),
        ("exceeded_shinsa_season_db", P("審査基準, wet season", "審査基準（多雨期換算）"), "purple", _DASHED),
    )
    fields = [Field(y, title, "dB", colour=colour, custom=style) for y, title, colour, style in curves]
    log = {"scaleDistribution": {"type": "log", "log": 10}}
    share = Field("share", P("Share of time", "時間率"), "percent", custom=log)
    board.curves(about, [_curve("time_pct", y, "share") for y, *_ in curves], [share, *fields])


def _fleet(board: Board) -> None:
    errors = [field.name for field in _ERRORS]
    latest = newest("rain_fit", _RECENT, "link_id", "fitted", "follows", "events", *errors)
    fitted = f'({latest}) WHERE "fitted" = 1'
    about = About(
        P("Median error across the fleet", "全回線の誤差（中央値）"),
        P(
            "The RMS error on simultaneous values, over the links that have a fit. Trust the fit over a "
            "model only if it also wins on events left out.",
            "近似できた回線について、同時刻の値に対する RMS 誤差を示します。"
            "未使用の降雨でもモデルより誤差が小さい場合に限り、近似式を優先してください。",
        ),
        24,
        4,
    )
    medians = ", ".join(f'median("{name}") AS "{name}"' for name in errors)
    query = Query(f'SELECT count("fitted") AS "links", {medians} FROM {fitted}')
    board.stat(about, query, [Field("links", P("Links fitted", "近似できた回線"), "none", 0), *_ERRORS])
    about = About(
        P("Fit errors by link", "回線別の誤差"),
        P(
            f"RMS errors of the {_ROWS} links that lie furthest from ITU-R P.838. Click one to see its "
            "curves.",
            f"ITU-R P.838 との差が大きい {_ROWS} 回線の RMS 誤差です。"
            "クリックするとその回線の曲線を表示します。",
        ),
        24,
        10,
    )
    models = {"itu-p838": (ITU, None), "shinsa": (SHINSA, None), "none": (P("Neither", "該当なし"), None)}
    fields = (
        replace(f.LINK_ID, opens="rain"),
        Field("follows", P("Follows", "適合モデル"), names=models),
        Field("events", P("Rain events", "降雨回数"), "none", 0),
        *_ERRORS,
    )
    others = tuple(field.name for field in fields if field.name != "rmse_itu_p838_db")
    query = ranked("top", "rmse_itu_p838_db", _ROWS, others, fitted)
    board.table(about, [query], fields, "rmse_itu_p838_db", descending=True)
