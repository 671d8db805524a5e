"""Write the generated files, or with --check fail if those on disk differ."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards import availability, link, pipeline, provisioning, rain, wall
from dashboards.board import Board
from linkdata.language import Language

GENERATED = Path(__file__).parent / "generated"
_BOARDS = {
    "wall": wall.fill,
    "link": link.fill,
    "rain": rain.fill,
    "availability": availability.fill,
    "pipeline": pipeline.fill,
}


def files() -> dict[str, str]:
    """The text of every file, by its path under `generated/`."""
    texts = {}
    for language in get_args(Language):
        for name, fill in _BOARDS.items():
            board = Board(name, language)
            fill(board)
            encoder = JSONEncoder(sort_keys=True, indent=1, ensure_ascii=False)
            texts[f"{language}/{name}.json"] = encoder.encode(board.build()) + "\n"
    for kind, content in provisioning.contents().items():
        # Through JSON, so that shared parts do not become YAML anchors.
        plain = json.loads(json.dumps({"apiVersion": 1} | content))
        text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, width=1000)
        texts[f"provisioning/{kind}/fadewatch.yaml"] = f"# Written by `make dashboards`.\n{text}"
    return texts


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m dashboards", description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing")
    parser.add_argument("--out", type=Path, default=GENERATED, help="another folder than generated/")
    options = parser.parse_args(arguments)
    wanted = {options.out / name: text.encode() for name, text in files().items()}
    if not options.check:
        for path, content in wanted.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        return 0
    found = {path: path.read_bytes() for path in options.out.rglob("*") if path.suffix in (".json", ".yaml")}
    differing = sorted(path for path in wanted | found if wanted.get(path) != found.get(path))
    for path in differing:
        fix = "run `make dashboards`" if path in wanted else "delete it"
        print(f"{path} is not what the generator writes; {fix}.", file=sys.stderr)
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
