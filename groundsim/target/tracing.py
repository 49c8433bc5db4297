"""Turns a channel's `read`, which is Python, into a tree of tests and sums that can be compiled.

It is called with stand-ins for a sample's fields, which record what is done to them. Each time that it asks a question
of one, both answers are followed.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fsw.measurements.channel import Channel, InvalidSampleError
from fsw.state.layout import SetupError
from interfaces.messages import OK
from interfaces.packets.dictionary import layout_of
from interfaces.packets.layout import TEXT_BYTES
from interfaces.plugins import explain

FUNCTIONS = ("sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "exp", "log", "log10", "fabs", "pow")
"""Those of `math` that libm has under the same name."""
_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "atan2": "arctan2"}
_MOST_PATHS, _MOST_QUESTIONS = 1024, 200


class Term(NamedTuple):
    """An operation, or a field's word, or a constant. Its operands are terms or plain values."""

    operation: str
    operands: tuple[Any, ...]
    kind: type


class Branch(NamedTuple):
    test: Term
    if_true: "Outcome"
    if_false: "Outcome"


class Values(NamedTuple):
    terms: tuple[Term, ...]


Outcome = Branch | Values | type[InvalidSampleError] | None


class _Path:
    """Gives these answers to the first questions, and yes to the rest."""

    current: "_Path"

    def __init__(self, answers: list[bool]) -> None:
        self.answers, self.asked = answers, dict[Term, bool]()

    def ask(self, test: Term) -> bool:
        if len(self.asked) > _MOST_QUESTIONS:
            raise TypeError("it loops on a field's value")
        return self.asked.setdefault(test, len(self.asked) >= len(self.answers) or self.answers[len(self.asked)])


def _term(value: Any) -> Term:
    if isinstance(value, _Number):
        return value.term
    plain = value.item() if isinstance(value, np.generic) else value
    if type(plain) not in (bool, int, float):
        raise TypeError(f"a {type(value).__name__} is not a number")
    return Term("constant", (repr(plain),), type(plain))


def _apply(operation: str, *values: Any, kind: type | None = None) -> Any:
    if any(isinstance(value, np.ndarray) for value in values):
        return NotImplemented  # numpy then takes it entry by entry
    terms = tuple(map(_term, values))
    return _Number(Term(operation, terms, kind or (float if any(term.kind is float for term in terms) else int)))


class _Number:
    def __init__(self, term: Term) -> None:
        self.term = term

    def __bool__(self) -> bool:
        return _Path.current.ask(self.term if self.term.kind is bool else _apply("ne", self, 0, kind=bool).term)

    def __float__(self) -> float:
        raise TypeError("a field is given to a function that cannot be compiled")

    def __mod__(self, divisor: Any) -> Any:
        if self.term.kind is float or type(divisor) is not int or divisor <= 0:
            raise TypeError("% takes only an integer field and a positive constant")
        return _apply("mod", self, divisor)

    def __neg__(self) -> Any:
        return _apply("mul", -1, self)

    def __abs__(self) -> Any:
        return _apply("fabs", self) if self.term.kind is float else -self if _apply("lt", self, 0, kind=bool) else self

    def conjugate(self) -> "_Number":
        return self


def _define(method: str, operation: str, kind: type | None, is_reversed: bool = False) -> None:
    setattr(_Number, method, lambda *values: _apply(operation, *values[:: -1 if is_reversed else 1], kind=kind))


for _name, _kind in (("add", None), ("sub", None), ("mul", None), ("truediv", float), ("pow", float)):
    _define(f"__{_name}__", _name, _kind)
    _define(f"__r{_name}__", _name, _kind, is_reversed=True)
for _name in ("lt", "le", "eq", "ne", "gt", "ge"):
    _define(f"__{_name}__", _name, bool)
for _name in FUNCTIONS:
    _define(_NUMPY_NAMES.get(_name, _name), _name, float)


class _Text:
    def __init__(self, first: int) -> None:
        self._first = first

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, str) or len(other.encode()) > TEXT_BYTES:
            raise TypeError(f"text can only be compared with a constant of up to {TEXT_BYTES} bytes")
        return _Path.current.ask(Term("text", (self._first, other.encode()), bool))

    def __bool__(self) -> bool:
        return self != ""


class _Sample:
    def __init__(self, channel: Channel) -> None:
        self.status, self.source, self.TYPE = OK, channel.source.name, channel.MESSAGE.TYPE
        self._fields = {field.name: field for field in layout_of(channel.MESSAGE).fields}

    def __getattr__(self, name: str) -> Any:
        if not (field := self._fields.get(name)) or field.kind == "bytes":
            raise AttributeError(f"a packet has no number or text named {name!r}")
        if field.absent_bit and _Path.current.ask(Term("bit", (self._fields["absent"].first, field.absent_bit), bool)):
            return None
        if field.kind == "text":
            return _Text(field.first)
        kind = {"real": float, "integer": int, "flag": bool}[field.kind]
        numbers = [_Number(Term("word", (field.first + offset,), kind)) for offset in range(field.words)]
        return np.array(numbers, object) if field.is_array else numbers[0]


def _traced(function: Callable[..., Any], substitute: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: (substitute if any(isinstance(v, _Number) for v in values) else function)(*values)


@contextmanager
def _math_that_records(channel: Channel) -> Iterator[None]:
    """Substitute it wherever the channel's modules have it. `hypot` may then differ from Python's in the last digit."""
    substitutes: dict[Any, Any] = {
        **{getattr(math, name): lambda *values, n=name: _apply(n, *values, kind=float) for name in FUNCTIONS},
        math.hypot: lambda *values: _apply("sqrt", reduce(lambda a, b: a + b, (v * v for v in values)), kind=float),
        math.radians: lambda value: value * (math.pi / 180.0),
        math.degrees: lambda value: value * (180.0 / math.pi),
        math.isfinite: lambda value: abs(value) < math.inf,
    }
    spaces = [vars(sys.modules[kind.__module__]) for kind in type(channel).__mro__ if issubclass(kind, Channel)]
    before = [(space, dict(space)) for space in (*spaces, vars(math))]
    for space, names in before:
        space |= {k: _traced(f, new) for k, v in names.items() for f, new in substitutes.items() if v is f}
    for space in spaces:
        space["float"] = _Float
    try:
        yield
    finally:
        for space, names in before:
            space.pop("float", None)
            space |= names


class _Float(float):
    def __new__(cls, value: Any = 0.0) -> Any:
        return _apply("mul", value, 1.0) if isinstance(value, _Number) else float(value)


def trace_read(channel: Channel) -> Outcome:
    """Return all that `channel.read` can do with a good sample, or raise `SetupError`."""
    name, kept, paths = type(channel).__name__, dict(vars(channel)), 0

    def follow(answers: list[bool]) -> Outcome:
        nonlocal paths
        if (paths := paths + 1) > _MOST_PATHS:
            raise TypeError(f"it has over {_MOST_PATHS} ways through")
        _Path.current = path = _Path(answers)
        outcome: Outcome
        try:
            values = channel.read(_Sample(channel))
            outcome = None if values is None else Values(tuple(map(_term, values)))
        except InvalidSampleError:
            outcome = InvalidSampleError
        if isinstance(outcome, Values) and len(outcome.terms) != channel.VALUES:
            raise TypeError(f"it returns {len(outcome.terms)} values, and VALUES is {channel.VALUES}")
        if any(kept.get(key) is not value for key, value in vars(channel).items()):
            raise TypeError("it keeps something from one sample for the next")
        for depth, test in reversed([*enumerate(path.asked)][len(answers) :]):
            outcome = Branch(test, outcome, follow([*[*path.asked.values()][:depth], False]))
        return outcome

    try:
        with _math_that_records(channel):
            return follow([])
    except Exception as error:
        raise SetupError(f"{name}.read cannot be compiled: {explain(error)}") from error
