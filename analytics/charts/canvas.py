"""Figures in one print style, and their SVG."""

import hashlib
import io
import re
import threading
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.style
import matplotlib_fontja
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, NullFormatter, StrMethodFormatter

FONT_DIR = Path(matplotlib_fontja.get_font_path())
"""Holds IPAexGothic, for whatever turns the SVG into a PDF."""

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
INK, GREY, FAINT = "#222222", "#6b6b6b", "#e3e3e3"

# Set once and never changed, so that threads cannot see each other's styles.
matplotlib.style.use(
    {
        "font.family": ["IPAexGothic", "sans-serif"],
        "font.size": 9,
        "text.parse_math": False,
        "text.color": INK,
        "axes.prop_cycle": f"cycler('color', {list(PALETTE)})",
        "axes.edgecolor": GREY,
        "axes.labelcolor": INK,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": FAINT,
        "grid.linewidth": 0.5,
        "xtick.color": GREY,
        "ytick.color": GREY,
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "lines.linewidth": 1.4,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "svg.hashsalt": "fadewatch",
    }
)

_DRAWING = threading.Lock()
_SVG = "http://www.w3.org/2000/svg"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONG_DECIMAL = re.compile(r"(\.\d\d)\d+")
_CSS_ONLY = ("font", "white-space")


def new_figure(width_in: float, height_in: float) -> Figure:
    """A figure that lays itself out. Each belongs to one thread."""
    figure = Figure(figsize=(width_in, height_in), dpi=150, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def to_bytes(figure: Figure, file_format: str) -> bytes:
    """The figure as `png`, `pdf` or matplotlib's own `svg`, with no date in it."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        # A logarithmic axis writes its numbers in mathtext, which is switched off.
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(NullFormatter())
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    file = io.BytesIO()
    with _DRAWING, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name may hold any character.
        figure.savefig(file, format=file_format, metadata=undated)
    return file.getvalue()


def to_svg(figure: Figure) -> str:
    """One `<svg>` element, for a file or a page.

    Its ids begin with a hash of the drawing, so two charts share an id only if they are the same chart.
    Styles become attributes, which neither leak into a page nor need inline CSS to be allowed.
    """
    text = _NOT_XML.sub(" ", to_bytes(figure, "svg").decode(errors="replace"))
    root = ElementTree.fromstring(text)
    ids: dict[str, str] = {}
    for parent in root.iter():
        parent[:] = [child for child in parent if not child.tag.endswith(("}metadata", "}style"))]
        _tidy(parent, ids)
    for element in root.iter():
        if (name := element.attrib.pop("id", "")) in ids:
            element.set("id", ids[name])
    root.attrib |= {"xmlns": _SVG, "stroke-linejoin": "round"}
    prefix = hashlib.sha256(ElementTree.tostring(root)).hexdigest()[:10]
    return ElementTree.tostring(root, encoding="unicode").replace("\0", f"c{prefix}-")


def _tidy(element: ElementTree.Element, ids: dict[str, str]) -> None:
    """Shorten one element. New ids start with NUL, which no text can hold, until their prefix is known."""

    def renamed(match: re.Match[str]) -> str:
        return "#" + ids.setdefault(match[1], f"\0{len(ids)}")

    element.tag = element.tag.rpartition("}")[2]
    element.tail = None
    if element.tag not in ("text", "tspan", "title"):
        element.text = None
    attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    for rule in filter(str.strip, attributes.pop("style", "").split(";")):
        name, _, value = map(str.strip, rule.partition(":"))
        if name in _CSS_ONLY:
            attributes["style"] = f"{attributes.get('style', '')}{name}:{value};"
        else:
            attributes[name] = value
    for name, value in attributes.items():
        if name in ("d", "x", "y"):
            attributes[name] = _LONG_DECIMAL.sub(r"\1", " ".join(value.split()))
        elif value.startswith("url(#") or (name == "href" and value.startswith("#")):
            attributes[name] = re.sub(r"#([^)]+)", renamed, value)
        elif name == "font-family":
            attributes[name] = "IPAexGothic, sans-serif"
    element.attrib = attributes
