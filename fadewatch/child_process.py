"""Calls a function in a process of its own, which ends when its input closes and so cannot outlive a kill."""

import os
import pickle
import pkgutil
import resource
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

from linkdata.errors import FadewatchError

_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")
# Otherwise glibc keeps each thread's freed memory apart, and OpenBLAS starts a thread for every core.
_THRIFT = {"MALLOC_ARENA_MAX": "1", "OPENBLAS_NUM_THREADS": "1"}
# And it keeps large arrays on the heap, whose holes are never given back.
_THRIFT |= {"MALLOC_MMAP_THRESHOLD_": str(2**20), "MALLOC_TRIM_THRESHOLD_": str(2**24)}


def give_back_memory() -> None:
    """The holes that heavy work has left in glibc's heap. Elsewhere it does nothing."""
    import ctypes

    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def allow_many_sockets() -> None:
    """Each radio or client takes one, and the usual limit is 1,024."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most if 0 < most < 65_536 else 65_536, most))


def with_pulse(name: str, descriptor: int, *arguments: object) -> None:
    """In a child: calls `name` with a function by which it tells its supervisor that it is not stuck."""
    allow_many_sockets()
    pkgutil.resolve_name(name)(lambda: os.write(descriptor, b"."), *arguments)


@contextmanager
def started(name: str, *arguments: object, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """`name` is `module:function`, which we need not import. The process has ended when the block has."""
    # -P keeps folders such as ./analytics in the user's directory from shadowing our packages.
    command, env = [sys.executable, "-P", "-m", __name__, name], _THRIFT | dict(os.environ)
    if sys.path[0] == str(Path(__file__).parents[1]):
        # Run with -m from a checkout, which may not be installed, or not be the version that is.
        env["PYTHONPATH"] = os.pathsep.join(filter(None, [sys.path[0], env.get("PYTHONPATH")]))
    # A process that dies before it has read its arguments tells by its status.
    with (
        suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=subprocess.PIPE, env=env, start_new_session=True, **options) as child,
    ):
        assert child.stdin
        with suppress(BrokenPipeError):
            pickle.dump(pickle.dumps(arguments), child.stdin)
            child.stdin.flush()
        yield child


def call(function: Callable[[*_Arguments], _Result], *arguments: *_Arguments) -> _Result:
    """For rare, heavy work: it holds up no other thread, and its memory and imports are given back."""
    with started(f"{__name__}:_answer", function, arguments, stdout=subprocess.PIPE) as child:
        assert child.stdout
        answer = child.stdout.read()
    if not answer:
        raise FadewatchError(
            f"The process that did the work ended with status {child.returncode}; see the service's log."
        )
    result: _Result | FadewatchError = pickle.loads(answer)
    if isinstance(result, FadewatchError):
        raise result
    return result


def _answer(function: Callable[..., object], arguments: tuple[object, ...]) -> None:
    os.nice(5)
    try:
        result = function(*arguments)
    except FadewatchError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)
    sys.stdout.flush()


def _main() -> None:
    # Still pickled, and before any heavy import: those take seconds, in which we may hold the console's port.
    pickled = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    from fadewatch.cli import start_logging

    start_logging()
    function, arguments = pkgutil.resolve_name(sys.argv[1]), pickle.loads(pickled)
    del pickled
    function(*arguments)
    # Without waiting for its threads.
    os._exit(0)


def _leave_with_parent() -> None:
    # Not through sys.stdin, whose lock would abort Python if it ended on an error meanwhile.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    _main()
