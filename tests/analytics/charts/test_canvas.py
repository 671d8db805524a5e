import re
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

from analytics.charts.canvas import FONT_DIR, new_figure, to_svg


def chart(title):
    figure = new_figure(3, 2)
    axes = figure.subplots()
    axes.semilogx([0.1, 1, 10], [1, 2, 3], "o-")
    axes.set_title(title)
    return to_svg(figure)


def test_users_text_stays_text():
    texts = list(ElementTree.fromstring(chart("梅津寺 $a^$ <script>\x01 url(#x)")).itertext())
    assert "梅津寺 $a^$ <script>  url(#x)" in texts
    assert "0.1" in texts


def test_threads_draw_the_same_bytes():
    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(chart, ["a"] * 6)) == {chart("a")}


def test_charts_on_one_page_refer_only_to_their_own_ids():
    first, second = chart("a"), chart("b")
    ids = set(re.findall(r' id="([^"]+)"', first))
    assert ids and ids == set(re.findall(r'(?:url\(|href=")#([^")]+)', first))
    assert not any(name in second for name in ids)
    assert "<style" not in first


def test_the_japanese_font_is_there():
    assert (FONT_DIR / "ipaexg.ttf").is_file()
