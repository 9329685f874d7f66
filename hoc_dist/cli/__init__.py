"""The command line: exit codes, signals and logging. Loads no dependency until a command runs."""

import contextlib
import contextvars
import gc
import io
import json
import logging
import os
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from typing import NoReturn

from hoc_dist.cli.parser import make_parser
from hoc_dist.credentials import redact
from hoc_dist.errors import InputError, describe, ending


@contextlib.contextmanager
def _notes_on_stderr(quiet: bool) -> Iterator[None]:
    log, handler = logging.getLogger("hoc_dist"), logging.StreamHandler()
    level = log.level
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0 for success, 2 for refused input and 1 for any other failure."""
    args = make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale may lack an id's letters
        encoding = "utf-8" if args.format == "csv" else None
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        from hoc_dist.api.keywords import command_line
        from hoc_dist.cli import commands

        context = contextvars.copy_context()
        context.run(command_line.set, True)
        with _notes_on_stderr(args.quiet):
            context.run(getattr(commands, args.command), args)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:
        return 1
    except KeyboardInterrupt:
        state, code = "interrupted", 1
        resumes = args.command in ("run", "tiles")
        message = "interrupted; run the same command to resume" if resumes else "interrupted"
    except Exception as error:
        if os.environ.get("HOC_DIST_DEBUG"):
            print(redact(traceback.format_exc()), file=sys.stderr)
        state, message = ending(error), describe(error)
        code = 2 if isinstance(error, InputError) else 1
    print(f"hoc-dist: {message}", file=sys.stderr)
    if args.command == "run" and args.format == "json" and code == 1:
        print(json.dumps({"state": state, "store": redact(args.out), "error": message}))
    return code


def _stop_signals() -> list[int]:
    """List the signals that end a command. Under nohup, a hang-up is not one."""
    hangup = getattr(signal, "SIGHUP", None)
    heeded = [hangup] if hangup and signal.getsignal(hangup) != signal.SIG_IGN else []
    return [signal.SIGINT, signal.SIGTERM, *heeded]


def _abort(code: int) -> NoReturn:
    """End at once. A kernel in another thread cannot be stopped, and would hold up the exit."""
    try:
        if temporary := sys.modules.get("hoc_dist.store.temporary"):
            temporary.TemporaryFiles.remove_all()
    finally:
        os._exit(code)


def _interrupt(*_: object) -> NoReturn:
    # The first signal tidies up. A second must not wait for that.
    for number in _stop_signals():
        signal.signal(number, lambda *_: _abort(1))
    raise KeyboardInterrupt


def entry() -> NoReturn:
    """Run the command line as a process."""
    for number in _stop_signals():
        signal.signal(number, _interrupt)
    # Dask would log, with tracebacks, the faults that we report in one line.
    if not os.environ.get("HOC_DIST_DEBUG"):
        for name in ("distributed", "tornado", "asyncio"):
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())
        logging.getLogger("distributed.client").disabled = True  # it has a level of its own
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
        os.environ.setdefault("DASK_LOGGING__TORNADO", "critical")
    gc.set_threshold(50_000, 20, 100)  # imports make many objects and no garbage
    code = main()
    if code:
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        _abort(code)
    gc.freeze()
    sys.exit(0)
