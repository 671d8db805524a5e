"""Stands in for `docker compose`: `run` runs on this host, `influx` is a mock, and the rest is logged."""

import json
import os
import re
import secrets
import shlex
import subprocess
import sys
from pathlib import Path

import yaml


def read_env(path):
    return dict(line.split("=", 1) for line in Path(path).read_text().splitlines())


def services(path, variables):
    """The Compose file's services, interpolated by the Compose specification's rules."""

    def fill(match):
        if match[0] == "$$":
            return "$"
        assert variables.get(match[1]) or match[2] == "-", f"{match[1]} is required"
        return variables.get(match[1]) or match[3]

    text = json.dumps(yaml.safe_load(Path(path).read_text())["services"])
    return json.loads(re.sub(r"\$\$|\$\{(\w+):([-?])([^}]*)\}", fill, text))


def influx(volumes, arguments):
    created = volumes / "bucket"
    if arguments[:2] == ["bucket", "list"]:
        print("0a\t_tasks\t\t72h0m0s\n0b\tfadewatch\tinfinite")
        if created.exists():
            print(f"0c\t{created.read_text()}\tinfinite")
    elif arguments[:2] == ["bucket", "create"]:
        assert not created.exists()
        created.write_text(arguments[arguments.index("--name") + 1])
    else:
        assert arguments[:2] == ["auth", "create"]
        token = secrets.token_urlsafe(64) + "=="
        (volumes / f"token-{token}").write_text(" ".join(arguments[arguments.index("--json") + 1 :]))
        print(json.dumps({"id": "01", "token": token, "status": "active"}, indent="\t"))


def main(root, arguments):
    with (root / "calls").open("a") as log:
        print(*arguments, file=log)
    options, rest = {}, arguments[1:]
    while rest[0].startswith("-"):
        options[rest[0]], rest = rest[1], rest[2:]
    if rest == ["version"]:
        return 0
    volumes = root / options["-p"]
    volumes.mkdir(exist_ok=True)
    folder = os.environ["STACK_DIR"]
    known = services(options["-f"], read_env(options["--env-file"]) | {"STACK_DIR": folder})
    if rest[0] == "run":
        name, *command = rest[6:] if "--entrypoint" in rest else rest[4:]
        command = [word.replace("/mosquitto/data", shlex.quote(str(volumes))) for word in command]
        environment = {"PATH": os.environ["PATH"], "TMPDIR": str(volumes), **known[name]["environment"]}
        environment["FADEWATCH_CONFIG"] = f"{folder}/config/fadewatch.toml"
        environment["FADEWATCH_DATA_DIR"] = str(volumes / "data")
        return subprocess.call(["sh" if "--entrypoint" in rest else name, *command], env=environment)
    if rest[:4] == ["exec", "-T", "influxdb", "influx"]:
        influx(volumes, rest[4:])
    elif rest[0] == "up":
        (volumes / "running").touch()
    elif rest[0] == "ps" and (volumes / "running").exists():
        print("0123abcd")
    elif rest[0] == "port":
        print(known[rest[1]]["ports"][0].rpartition(":")[0])
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
