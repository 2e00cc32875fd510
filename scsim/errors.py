"""What scsim raises and warns about. Each message is written to be shown to the user as it is."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

__all__ = [
    "InfeasibleError",
    "InputError",
    "PolicyError",
    "ScsimError",
    "ScsimWarning",
    "UnsupportedError",
]

_PACKAGES = ("scsim", "scsim_analytic")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class ScsimError(ValueError):
    """The base of every error that scsim raises on purpose."""


class InputError(ScsimError):
    """A network, file or option is malformed."""


class UnsupportedError(ScsimError):
    """The input is sound, but the chosen method does not cover it."""


class OutOfScopeError(UnsupportedError):
    """Another method would cover the input. The `reason` is the message without that advice."""

    reason = ""


def out_of_scope(reason: str, method: str) -> OutOfScopeError:
    error = OutOfScopeError(f"{reason}; use method {method!r}")
    error.reason = reason
    return error


class TimeLimitError(InputError):
    """A time limit is too short for even the least work."""


class UnknownUnitError(InputError):
    """Nothing in the input says what its time unit is, and the answer depends on that."""


class PolicyError(ScsimError):
    """A plug-in rule failed during a simulation."""


class InfeasibleError(ScsimError):
    """No stock levels within the bounds meet a fill-rate target."""


class ScsimWarning(UserWarning):
    """Something to know before a result is ready, such as a very long run."""


def warn(message: str | Warning) -> None:
    """A warning that points at the user's own line, however deep in scsim it arises."""
    from inspect import currentframe  # here, since few runs warn and it is slow to load
    from traceback import walk_stack

    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe())]
    depths = [n for n, name in enumerate(modules) if name.partition(".")[0] in _PACKAGES]
    warnings.warn(message, ScsimWarning, stacklevel=max(depths) + 2)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in front of the message of any scsim error raised inside."""
    try:
        yield
    except ScsimError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__


def suggestion(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown word: its nearest known one, or else the choices."""
    known = list(known)
    folded = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]!r}?"
    return f"choose from {listing(known, 16)}" if known else "there are none"


def listing(names: Iterable[str], most: int = 5) -> str:
    names = [repr(name) for name in names]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def require_choice(what: str, word: str, known: Iterable[str]) -> None:
    known = list(known)
    if word not in known:
        raise InputError(f"unknown {what} {word!r}; {suggestion(str(word), known)}")


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that none can steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)
