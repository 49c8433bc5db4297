"""The LLVM function of a channel's traced `read`. It is called as any model is, with a `ReadJob`."""

import ast
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fsw.library.root import ReadJob
from fsw.step import INVALID_VALUES, NO_VALUES, VALUES
from fsw.struct_types import WORD, word_at
from fsw.structs import Struct
from groundsim.target.tracing import Branch, Outcome, Term, Values
from interfaces.packets.layout import TEXT_BYTES

_REAL, _BYTE = ir.DoubleType(), ir.IntType(8)
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "gt": ">", "ge": ">="}


def define_reader(context: Any, module: ir.Module, name: str, outcome: Outcome) -> ir.Function:
    function = ir.Function(module, context.call_conv.get_function_type(types.none, [Struct._numba_type_] * 2), name)
    _Reader(function).emit(outcome, {})
    return function


class _Reader:
    def __init__(self, function: ir.Function) -> None:
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        places: Any = ReadJob
        sample, values, self._content = (
            word_at(builder, function.args[-1], field.first) for field in (places.sample, places.values, places.content)
        )
        self._sample = builder.inttoptr(builder.load(sample), WORD.as_pointer())
        self._values = builder.inttoptr(builder.load(values), _REAL.as_pointer())

    def emit(self, outcome: Outcome, known: dict[Term, Any]) -> None:
        """`known` holds what has been worked out on the way here."""
        builder = self._builder
        if isinstance(outcome, Branch):
            blocks = [builder.append_basic_block() for _ in range(2)]
            builder.cbranch(self._value(outcome.test, bool, known), *blocks)
            for block, following in zip(blocks, (outcome.if_true, outcome.if_false), strict=True):
                builder.position_at_end(block)
                self.emit(following, dict(known))
            return
        for index, term in enumerate(outcome.terms if isinstance(outcome, Values) else ()):
            builder.store(self._value(term, float, known), word_at(builder, self._values, index))
        content = VALUES if isinstance(outcome, Values) else NO_VALUES if outcome is None else INVALID_VALUES
        builder.store(WORD(content), self._content)
        builder.ret(ir.IntType(32)(0))

    def _value(self, term: Term, kind: type, known: dict[Term, Any]) -> Any:
        if term not in known:
            known[term] = self._operate(term, known)
        value = self._builder.zext(known[term], WORD) if term.kind is bool is not kind else known[term]
        return self._builder.sitofp(value, _REAL) if kind is float is not term.kind else value

    def _operate(self, term: Term, known: dict[Term, Any]) -> Any:
        builder, (operation, operands, kind) = self._builder, term
        if operation == "constant":
            value = float(operands[0]) if kind is float else ast.literal_eval(operands[0])
            return {float: _REAL, int: WORD, bool: ir.IntType(1)}[kind](value)
        if operation in ("word", "bit", "text"):
            return self._field(term)
        is_real = kind is float or any(operand.kind is float for operand in operands)
        values = [self._value(operand, float if is_real else int, known) for operand in operands]
        if operation in _COMPARISONS:
            compare = builder.fcmp_unordered if operation == "ne" else builder.fcmp_ordered
            return (compare if is_real else builder.icmp_signed)(_COMPARISONS[operation], *values)
        if operation == "mod":  # with the divisor's sign, as in Python
            rest = builder.srem(*values)
            return builder.select(builder.icmp_signed("<", rest, WORD(0)), builder.add(rest, values[1]), rest)
        if operation in ("add", "sub", "mul", "truediv"):
            return getattr(builder, "f" * is_real + operation.removeprefix("true"))(*values)
        signature = ir.FunctionType(_REAL, [_REAL] * len(values))
        if operation in ("sqrt", "fabs"):
            return builder.call(builder.module.declare_intrinsic(f"llvm.{operation}", [_REAL], signature), values)
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, operation), values)

    def _field(self, term: Term) -> Any:
        builder = self._builder
        word = word_at(builder, self._sample, term.operands[0])
        if term.operation == "text":
            text, is_equal = builder.bitcast(word, _BYTE.as_pointer()), ir.IntType(1)(1)
            for index, byte in enumerate((term.operands[1] + b"\0")[:TEXT_BYTES]):
                is_same = builder.icmp_unsigned("==", builder.load(word_at(builder, text, index)), _BYTE(byte))
                is_equal = builder.and_(is_equal, is_same)
            return is_equal
        if term.kind is float:
            return builder.load(builder.bitcast(word, _REAL.as_pointer()))
        value = builder.and_(builder.load(word), WORD(term.operands[1] if term.operation == "bit" else -1))
        return builder.icmp_signed("!=", value, WORD(0)) if term.kind is bool else value
