"""Starts the worker, and ends it when its input closes, so that it cannot outlive a killed service."""

import os
import pickle
import sys
import threading


def main() -> None:
    # Still pickled, and before any import of ours: those take seconds, in which we hold the console's port.
    arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    from fadewatch.service.worker import work

    work(*pickle.loads(arguments))
    os._exit(1)


def _leave_with_parent() -> None:
    # Not through sys.stdin, whose lock would abort Python if it ended on an error meanwhile.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()
