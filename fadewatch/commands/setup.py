"""`init` and `check`."""

from argparse import Namespace
from importlib.resources import files
from pathlib import Path

from fadewatch.arguments import TABLE_OR_JSON, Commands, open_fleet, warn
from fadewatch.output import print_json
from linkdata.errors import FadewatchError, UsageError


def add(commands: Commands) -> None:
    parser = commands.add("init", "write starter settings and an inventory", init)
    parser.add_argument("folder", type=Path, metavar="DIR", nargs="?", default=Path())
    parser.add_argument("--demo", action="store_true", help="with the demo's inventory, for `simulate`")
    parser = commands.add("check", "validate settings, inventory and connections", check, TABLE_OR_JSON)
    parser.add_argument("--offline", action="store_true", help="do not try the broker or the store")


def init(arguments: Namespace) -> None:
    folder: Path = arguments.folder
    starters = sorted(files("fadewatch").joinpath("starter").iterdir(), key=lambda file: file.name)
    if taken := [starter.name for starter in starters if (folder / starter.name).exists()]:
        raise UsageError(f"{folder} already holds {' and '.join(taken)}; choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for starter in starters:
        (folder / starter.name).write_bytes(starter.read_bytes())
    if arguments.demo:
        from fadewatch.demo import write_demo_inventory

        write_demo_inventory(folder)
    print(f"Wrote {', '.join(starter.name for starter in starters)} in {folder}.")
    print("Put your links in links.csv; then, in that folder, run `fadewatch check` and `fadewatch run`.")


def check(arguments: Namespace) -> None:
    from analytics.radio.noise import threshold_dbm

    settings, fleet = open_fleet(arguments)
    links, warnings = fleet.inventory.links, list(fleet.inventory.warnings)
    if blind := [key for key, link in links.items() if threshold_dbm(link) is None]:
        warnings.append(
            f"The level of {len(blind)} of {len(links)} links, such as {blind[0]!r}, cannot be judged; "
            "give threshold_dbm, or bandwidth_mhz, noise_figure_db and required_cn_db."
        )
    for route in settings.report.route:
        fleet.inventory.select(route.links)
    found = {"inventory": f"{len(links)} links and {len(fleet.inventory.gauges)} gauges"}
    problems = []
    if not arguments.offline:
        from collector.connection import check_broker

        for name, probe in (("store", fleet.store.check), ("broker", lambda: check_broker(settings.mqtt))):
            try:
                found[name] = probe()
            except FadewatchError as error:
                problems.append(str(error))
    if arguments.format == "json":
        print_json({"ok": not problems, **found, "warnings": warnings, "problems": problems})
    else:
        for name, text in found.items():
            print(f"{name.capitalize()}: {text}")
    for warning in warnings:
        warn(f"Warning: {warning}")
    if problems:
        raise FadewatchError("\n".join(problems))
