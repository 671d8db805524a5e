"""`run`."""

from argparse import Namespace

from fadewatch.arguments import Commands, open_fleet


def add(commands: Commands) -> None:
    parser = commands.add("run", "the service: collect, alarm, run jobs and serve the console", run)
    parser.add_argument("--role", choices=["all", "collector", "monitor"], default="all")


def run(arguments: Namespace) -> None:
    from fadewatch.console.settings import require_access
    from fadewatch.service.run import run_service, stop_on_signals

    stop = stop_on_signals()
    settings, fleet = open_fleet(arguments)
    require_access(settings)
    address = f"Console: {settings.console.url}"
    run_service(settings, fleet, arguments.role, stop, lambda: print(address, flush=True))
