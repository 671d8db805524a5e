"""Names and numbers on the pages. Other text stands in the templates, in both languages."""

from fadewatch.output import number
from linkdata.language import Language, Phrase
from linkdata.times import duration_text

SEVERITY_NAMES = {
    "critical": Phrase("Critical", "緊急"),
    "major": Phrase("Major", "重大"),
    "minor": Phrase("Minor", "軽微"),
    "warning": Phrase("Warning", "警告"),
}
KIND_NAMES = {
    "outage": Phrase("Outage", "回線断"),
    "margin_low": Phrase("Low margin", "マージン低下"),
    "ber_high": Phrase("High BER", "BER 劣化"),
    "interference": Phrase("Interference", "干渉"),
    "silent": Phrase("No readings", "データ途絶"),
    "margin_erosion": Phrase("Clear-sky level lost", "晴天時レベル低下"),
    "budget_burn": Phrase("Allowance used", "許容断時間の消費"),
    "gauge_fault": Phrase("Gauge fault", "雨量計異常"),
    "pipeline": Phrase("Service fault", "監視系異常"),
}
_UNITS = {"s": "秒", "min": "分", "h": "時間", "d": "日"}


def span_text(duration_s: float, language: Language) -> str:
    count, unit = duration_text(duration_s).split()
    return f"{count} {_UNITS[unit] if language == 'ja' else unit}"


def figure(value: float | None, form: str = ".1f") -> str:
    return number(value, form).replace("-", "−")
