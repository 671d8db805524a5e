"""`budget`."""

from __future__ import annotations

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from fadewatch.arguments import TABLE_OR_JSON, Commands, add_links, open_fleet
from fadewatch.output import number, print_json, print_table
from linkdata.language import Language

if TYPE_CHECKING:
    from analytics.design import Design

_RECORD_RAIN_MM_H = 500
_LINKS_NAMED = 4


def add(commands: Commands) -> None:
    add_links(
        commands.add("budget", "design figures, and the margin each model requires", budget, TABLE_OR_JSON)
    )


def budget(arguments: Namespace) -> None:
    from analytics.design import design_of

    settings, fleet = open_fleet(arguments)
    designs = [design_of(link) for link in fleet.inventory.select(arguments.link)]
    if arguments.format == "json":
        print_json({"links": [design.as_json(settings.language) for design in designs]})
        return
    header = ["Link", ">Free space dB", ">Level dBm", ">Noise dBm", ">C/N dB", ">Threshold dBm", ">Margin dB"]
    print_table([*header, ">Heaviest rain mm/h", "Licence ±3 dB"], map(_budget_row, designs), "Clear sky")
    if rows := [row for design in designs for row in _model_rows(design, settings.language)]:
        header = ["Link", ">Target %", "Model", ">Required dB", ">To spare dB", "Expected availability"]
        print_table(header, rows, "\nMargin for the target (* the model that is used for the link)")
    remarks: dict[tuple[str, str], list[str]] = defaultdict(list)
    for design in designs:
        for remark in _remarks(design, settings.language):
            remarks[remark].append(design.link.link_id)
    if remarks:
        notes = [(*remark, _some(ids, len(designs))) for remark, ids in sorted(remarks.items())]
        print_table(["About", "Note", "Links"], notes, "\nNotes")


def _budget_row(design: Design) -> list[str | None]:
    one, rain_mm_h, licence = design.budget, design.heaviest_rain_mm_h, design.licence
    figures = (one.free_space_loss_db, one.rx_dbm, one.noise_dbm, one.cn_db, one.threshold_dbm, one.margin_db)
    rain = f"over {_RECORD_RAIN_MM_H}" if (rain_mm_h or 0) > _RECORD_RAIN_MM_H else number(rain_mm_h, ".0f")
    verdict = None
    if licence and licence.deviation_db is not None:
        word = "within" if licence.within else "OUTSIDE"
        verdict = f"{word}: {licence.deviation_db:+.2f} dB from {licence.standard_input_dbm:.1f} dBm"
    return [design.link.link_id, *map(number, figures), rain, verdict]


def _model_rows(design: Design, language: Language) -> Iterator[list[str | None]]:
    link, margin_db = design.link, design.budget.margin_db
    required = dict.fromkeys(design.expected) | design.required_margin_db
    if link.design_margin_db is not None:
        required["design_margin_db"] = link.design_margin_db
    for at, (model, required_db) in enumerate(required.items()):
        expected = design.expected.get(model)
        yield [
            *(("", "") if at else (link.link_id, f"{link.target_pct:.8g}")),
            model + " *" * (model == design.model),
            number(required_db),
            None if margin_db is None or required_db is None else f"{margin_db - required_db:+.1f}",
            expected.text.say(language) if expected else None,
        ]


def _remarks(design: Design, language: Language) -> Iterator[tuple[str, str]]:
    if design.budget.missing:
        yield "budget", f"needs {', '.join(design.budget.missing)}"
    for model, notes in design.notes.items():
        yield from ((model, note.say(language)) for note in notes)
    for model, why in design.unusable.items():
        # That a UHF model does not suit 23 GHz is news to nobody, unless the link has no other.
        if why.missing or model in (design.link.margin_model, *design.expected) or not design.model:
            yield model, why.reason.say(language)


def _some(link_ids: list[str], of: int) -> str:
    if len(link_ids) <= _LINKS_NAMED:
        return ", ".join(link_ids)
    return "all" if len(link_ids) == of else f"{link_ids[0]} and {len(link_ids) - 1} more"
