"""The `fadewatch` command. Each module in `fadewatch.commands` adds its own commands."""

import argparse
import gc
import importlib
import io
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path

import fadewatch.commands
from fadewatch.arguments import Commands, Parser
from linkdata.errors import FadewatchError

_START = "Start with `fadewatch demo`, or `fadewatch init DIR` for your own links."


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="fadewatch", description="Fade margin, alarms and availability for radio links.", epilog=_START
    )
    parser.add_argument("--version", action="version", version=f"fadewatch {fadewatch.__version__}")
    parser.add_argument("--config", type=Path, metavar="PATH", help="settings file (default: fadewatch.toml)")
    commands = Commands(parser)
    for module in pkgutil.iter_modules(fadewatch.commands.__path__):
        importlib.import_module(f"fadewatch.commands.{module.name}").add(commands)
    return parser


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    for package in ("fadewatch", "collector", "analytics", "linkdata"):
        logging.getLogger(package).setLevel(logging.INFO)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    arguments = build_parser().parse_args(argv)
    start_logging()
    # Batches and reports hold many small objects at once, which the default sweeps would visit over and over.
    gc.set_threshold(10_000)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except FadewatchError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f" {error.filename}" if error.filename else " a file or port"
        print(f"Cannot use{place} ({error.strerror or error}); check it and try again.", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("FADEWATCH_DEBUG"):
            raise
        print(f"fadewatch failed ({error!r}); set FADEWATCH_DEBUG=1 for details to report.", file=sys.stderr)
        return 1
    return 0
