"""`run`."""

from argparse import Namespace

from fadewatch.arguments import Commands, open_fleet
from linkdata.errors import UsageError


def add(commands: Commands) -> None:
    parser = commands.add("run", "the service: collect, alarm, run jobs and serve the console", run)
    parser.add_argument("--role", choices=["all", "collector", "monitor"], default="all")
    parser.add_argument("--shard", metavar="I/N", help="with --role monitor: watch this part of the links")


def run(arguments: Namespace) -> None:
    from fadewatch.console.settings import require_access
    from fadewatch.service.run import run_service, stop_on_signals
    from linkdata.fleet import Shard

    stop = stop_on_signals()
    settings, fleet = open_fleet(arguments)
    if arguments.shard:
        try:
            settings = settings.model_copy(update={"shard": Shard.parse(arguments.shard)})
        except ValueError as error:
            raise UsageError(f"--shard {arguments.shard} is refused; {error}.") from None
    if settings.shard and arguments.role != "monitor":
        raise UsageError("Only monitors have shards; add --role monitor, and run collectors beside them.")
    require_access(settings)
    address = f"Console: {settings.console.url}"
    run_service(settings, fleet, arguments.role, stop, lambda: print(address, flush=True))
