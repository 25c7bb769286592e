"""How a command ends when something goes wrong: a plain message and an exit status."""

import _thread
import contextlib
import functools
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, NoReturn, ParamSpec

from fdsolve.errors import ConvergenceError, InputError, ModelWarning
from fdsolve.text.user_code import mistake

MISSED, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141
_LIMITS = re.compile(r"(limits=)?(?:fd\.)?Limits\((\w+)=(?:\.\.\.)?\)")  # as the library words that remedy
Arguments = ParamSpec("Arguments")


def reported(command: Callable[Arguments, object]) -> Callable[Arguments, None]:
    """`command`, ending in `SystemExit` where it fails. Only a fault of fdsolve's own keeps its traceback."""

    @functools.wraps(command)
    def run(*args: Arguments.args, **options: Arguments.kwargs) -> None:
        try:
            try:
                with _plain_warnings():
                    command(*args, **options)
            except Exception as error:
                if _caused_by_interrupt(error):
                    sys.exit(INTERRUPTED)
                raise
            finally:
                _flush()
        except KeyboardInterrupt:
            sys.exit(INTERRUPTED)
        except BrokenPipeError:
            sys.exit(CLOSED_PIPE)
        except (InputError, ModelWarning) as error:
            _fail(error, BAD_INPUT)
        except ConvergenceError as error:
            _fail(error, MISSED)
        except MemoryError:
            _fail("Out of memory: loosen --rtol, or set --limit memory=BYTES to what is free.", MISSED)
        except Exception as error:
            if message := mistake(error) or (isinstance(error, OSError) and str(error)):
                _fail(message, BAD_INPUT)
            raise

    return run


def watch_interrupts() -> None:
    """Repeat a Ctrl-C later if it lands in a finaliser, which drops it, or in LLVM, which it breaks."""
    sys.unraisablehook = _unraisable
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, _interrupt)


def _interrupt(_: int, frame: FrameType | None) -> None:
    while frame and not frame.f_globals.get("__name__", "").startswith("llvmlite.binding"):
        frame = frame.f_back
    if frame is None:
        sys.unraisablehook = functools.partial(_unraisable, report=False)  # it leaves objects half made
        raise KeyboardInterrupt
    _interrupt_later()


def _unraisable(unraisable: Any, report: bool = True) -> None:
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        _interrupt_later()
    elif report:
        sys.__unraisablehook__(unraisable)


def _caused_by_interrupt(error: BaseException) -> bool:
    """Python wraps a Ctrl-C in another error if it lands in the making of a class."""
    cause, seen = error.__cause__, [error]
    while cause is not None and cause not in seen:
        seen.append(cause)
        cause = cause.__cause__
    return any(isinstance(one, KeyboardInterrupt) for one in seen)


def _interrupt_later() -> None:
    threading.Timer(0.02, _thread.interrupt_main).start()


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Inside this, a warning about the model is one line, with no place in fdsolve's own code."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
        if issubclass(category, ModelWarning):
            print(f"Warning: {message}", file=sys.stderr)
        else:
            usual(message, category, *place, **options)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def _flush() -> None:
    """Write out the results now. If they cannot be, drop them, or Python would complain again at exit."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _fail(message: object, status: int) -> NoReturn:
    text = _LIMITS.sub(lambda found: f"{'it with ' * (not found[1])}--limit {found[2]}=NUMBER", str(message))
    print(f"Error: {text}", file=sys.stderr)
    sys.exit(status)
