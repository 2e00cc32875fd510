"""Checks that turn a user's value into a clean one, or say what is wrong with it."""

import math
import numbers
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import attrs

from scsim.errors import InputError

T = TypeVar("T")
Check = Callable[[Any, str], T]

# Whole numbers up to here are exact in floating point, with room to add them up.
MAX_NUMBER = 1e15


def real(value: Any, name: str) -> float:
    # Asking an abstract class is slow, and a large table has millions of plain numbers.
    if type(value) not in (float, int) and (
        isinstance(value, bool) or not isinstance(value, numbers.Real)
    ):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")
    if not abs(value) <= MAX_NUMBER:
        raise InputError(
            f"{name} must be a finite number up to {MAX_NUMBER:g}, not {reprlib.repr(value)}"
        )
    return float(value)


def non_negative(value: Any, name: str) -> float:
    number = real(value, name)
    if number < 0:
        raise InputError(f"{name} must be zero or more, not {number:g}")
    return number


def positive(value: Any, name: str) -> float:
    number = real(value, name)
    if number < 1 / MAX_NUMBER:
        raise InputError(f"{name} must be more than zero, not {number:g}")
    return number


def share(value: Any, name: str) -> float:
    number = real(value, name)
    if not 0 <= number <= 1:
        mend = f" (write {number / 100:g} for {number:g}%)" if 1 < number <= 100 else ""
        raise InputError(f"{name} must lie between 0 and 1, not {number:g}{mend}")
    return number


def integer(value: Any, name: str) -> int:
    number = real(value, name)
    if number != math.floor(number):
        raise InputError(f"{name} must be a whole number, not {number!r}")
    return int(number)


def count(value: Any, name: str) -> int:
    return integer(non_negative(value, name), name)


def positive_count(value: Any, name: str) -> int:
    return integer(positive(value, name), name)


def label(value: Any, name: str) -> str:
    """A name. Whole numbers are taken as their digits, since the paper numbers its stages."""
    if type(value) is str and value.isascii() and value.strip():
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name} must be some text, not {reprlib.repr(value)}")
    if any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"{name} {value!r} holds half of a Unicode character; retype it")
    # An accent can be typed as part of its letter or after it, and both must be one name.
    return unicodedata.normalize("NFC", str(value))


def optional(check: Check[T]) -> Check[T | None]:
    return lambda value, name: None if value is None else check(value, name)


def each(check: Check[T]) -> Check[tuple[T, ...]]:
    def check_all(values: Any, name: str) -> tuple[T, ...]:
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"{name} must be a list, not {reprlib.repr(values)}")
        return tuple(check(value, f"each of {name}") for value in values)

    return check_all


def one_or_each(check: Check[T]) -> Check[T | tuple[T, ...]]:
    """A single value, or a list of them that is not empty."""

    def check_either(value: Any, name: str) -> T | tuple[T, ...]:
        if isinstance(value, str) or not isinstance(value, Iterable):
            return check(value, name)
        if not (values := each(check)(value, name)):
            raise InputError(f"{name} is an empty list; give at least one value")
        return values

    return check_either


def each_up_to(highest: float, check: Check[float]) -> Check[tuple[float, ...]]:
    """`each(check)`, which passes plain numbers from zero to `highest` in one go."""
    one_by_one = each(check)

    def check_all(values: Any, name: str) -> tuple[float, ...]:
        is_plain = type(values) in (list, tuple) and set(map(type, values)) == {float}
        if is_plain and min(values) >= 0 and max(values) <= highest and sum(values) < math.inf:
            return tuple(values)
        return one_by_one(values, name)

    return check_all


def instance(kind: type[Any]) -> Check[Any]:
    def check(value: Any, name: str) -> Any:
        if not isinstance(value, kind):
            raise InputError(
                f"{name} must be an instance of {kind.__name__}, not {reprlib.repr(value)}"
            )
        return value

    return check


def by(check: Check[Any]) -> dict[str, Any]:
    """The metadata for `field(converter=clean, ...)`, which checks under the field's name."""
    return {"check": check}


if TYPE_CHECKING:  # which only understands a plain function as a converter

    def clean(value: Any) -> Any: ...

else:

    def _clean(value, field):
        return value if value is field.default else field.metadata["check"](value, field.name)

    clean = attrs.Converter(_clean, takes_field=True)
