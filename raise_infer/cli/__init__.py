"""The raise-infer command: parses, calls, prints."""

import gc
import logging
import os
import sys
from collections.abc import Sequence

from raise_infer.cli.parser import build_parser
from raise_infer.inputs.errors import InputError

_RESUME = "What was finished is saved: run the same command again to resume."


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for a user's mistake, 1 for a failure, 130 for Ctrl-C."""
    arguments = build_parser().parse_args(argv)
    log, handler = logging.getLogger("raise_infer"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    resume = f" {_RESUME}" if arguments.command in ("fit", "catalog", "population", "calibrate") else ""
    try:
        from raise_infer.cli import commands, stored

        return (vars(commands) | vars(stored))[arguments.command.replace("-", "_")](arguments) or 0
    except InputError as error:
        status, message = 2, f"error: {error}"
    except KeyboardInterrupt:
        status, message = 130, f"\nInterrupted.{resume}"
    except BrokenPipeError:
        return 1
    except OSError as error:
        status, message = 1, f"error: {error}.{resume}"
    finally:
        log.removeHandler(handler)
    print(message, file=sys.stderr)
    return status


def run() -> None:
    """The entry point. The process is ours here, so it can be set up for a quick start."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.modules.setdefault("arviz", None)  # type: ignore[arg-type]  # corner would import it, which takes seconds
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(1_000_000 if sys.argv[1:2] == ["fit"] else 100_000)  # imports make many objects and no garbage
    status = main()
    gc.freeze()  # and nothing needs collecting on the way out
    sys.exit(status)
