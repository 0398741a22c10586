"""The `jcurve` command: parse the arguments, run one job, and turn errors into exit codes."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from jcurve.cli import check, demo, exits, fees, firms, funds, nav
from jcurve.cli.options import Commands
from jcurve.core.errors import JcurveError
from jcurve.core.progress import step

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 2_000_000


def build_commands() -> Commands:
    """The parser of every command."""
    commands = Commands()
    for module in (demo, check, exits, funds, firms, fees, nav):
        module.register(commands)
    return commands


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        options = build_commands().parser.parse_args(arguments)
        with step("Working", shown=not options.quiet):
            options.handler(options)
    except SystemExit as stop:
        return int(stop.code or 0)
    except JcurveError as error:
        print(f"jcurve: error: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print("jcurve: error: out of memory. Use fewer paths or a smaller file.", file=sys.stderr)
        return JcurveError.exit_code
    except KeyboardInterrupt:
        with suppress(OSError):  # The terminal may be gone.
            print("jcurve: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    return 0


def run() -> None:
    """The entry point of the installed script."""
    # Libraries load half a million lasting objects, which the collector would search many times.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # jcurve shares out the cores itself. Idle BLAS threads would spin on them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A kill request or a closed terminal unwinds like Ctrl-C, so no half-written file stays behind.
    for name in ("SIGTERM", "SIGHUP"):
        # Windows has no SIGHUP, and under nohup it is ignored on purpose.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        code = main()
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has left; the output files are already written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 0
    # Nothing is left to free, and a last search for garbage would take as long as a small job.
    # The copula library, though, would report each of its objects as a leak.
    if "pyvinecopulib" not in sys.modules:
        gc.freeze()
    sys.exit(code)
