"""The command line: `python -m nose_torch.run`, or `nose-torch`."""

import argparse
import contextlib
import gc
import io
import os
import sys
import warnings

from nose_torch._cli.flags import parse
from nose_torch._cli.streams import Remarks

__all__ = ["main"]
_STOPPED = 130


def _status(flags: argparse.Namespace) -> int:
    from nose_torch._cli.command import run, say
    from nose_torch._cli.follow import follow

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            (follow if flags.follow else run)(flags)
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 2
    except (ValueError, ImportError, MemoryError) as error:
        say(f"error: {str(error) or 'out of memory'}")
        return 2
    return 0


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status: 0, 2 for bad input or usage, 130 after Ctrl-C."""
    flags = parse(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    with contextlib.redirect_stderr(Remarks(sys.stderr)):
        try:
            return _status(flags)
        except KeyboardInterrupt:
            print("nose-torch: stopped" + ("; the same command resumes" if flags.out else ""), file=sys.stderr)
            return _STOPPED


def _as_a_process() -> None:
    """`main`, where nothing else runs. Collecting garbage among torch's many objects would add half a second to the
    start and the end, and after a Ctrl-C nobody wants to wait for a thread that is still compiling."""
    gc.set_threshold(100_000)
    status = main()
    if status == _STOPPED:
        with contextlib.suppress(OSError, AttributeError):  # it may be closed
            sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    _as_a_process()
