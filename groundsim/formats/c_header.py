"""The packet dictionary as a C header, and any text in a form that is safe in C."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path
from string import Template

from interfaces.packets.framing import PACKET_VERSION
from interfaces.packets.layout import PacketField, PacketLayout

_RESERVED = frozenset(
    """auto bool case catch char const default delete do double enum explicit export extern false float friend goto
    inline int long mutable namespace new operator private protected public register restrict short signed sizeof static
    struct switch template this throw true typedef union unsigned using virtual void volatile xor""".split()  # noqa: SIM905
)
_TYPES = {"integer": "int64_t", "flag": "int64_t", "real": "double", "text": "char", "bytes": "uint8_t"}


def identifier(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9]+", "_", name)
    return f"{plain}_" if plain in _RESERVED else f"_{plain}" if plain[:1].isdigit() else plain


def comment(text: str) -> str:
    """Nothing in the text can end the comment, or start a trigraph or a new line."""
    plain = re.sub(r"[^ -~]|\\", "_", text.replace("²", "^2").replace("³", "^3").replace("`", ""))
    return f"/* {re.sub(r'(?<=[*])(?=/)|(?<=/)(?=[*])|(?<=[?])(?=[?])', ' ', plain)} */"


def literal(text: str) -> str:
    plain = (chr(byte) if re.fullmatch(rb"[\w .-]", bytes([byte])) else f"\\{byte:03o}" for byte in text.encode())
    return f'"{"".join(plain)}"'


def macro_of(layout: PacketLayout) -> str:
    return f"NAVLOOP_APID_{identifier(layout.name).upper()}"


def type_of(layout: PacketLayout) -> str:
    return identifier(f"navloop_{layout.name}")


def structs(layouts: Iterable[PacketLayout]) -> str:
    """Each is guarded, so that two headers may both have it."""
    return "\n\n".join(map(_struct, layouts))


def _struct(layout: PacketLayout) -> str:
    macro, declarations = macro_of(layout), [*map(_declaration, layout.fields)]
    lines = [f"#ifndef {macro}", f"#define {macro} {layout.apid:#05x}"]
    for field in layout.fields:
        if field.absent_bit:
            lines.append(f"#define NAVLOOP_{identifier(f'{layout.name}_no_{field.name}').upper()} {field.absent_bit}")
    lines += [*map(comment, textwrap.wrap(layout.description, 110)), "typedef struct {"]
    for declaration, field in zip(declarations, layout.fields, strict=True):
        lines.append(f"    {declaration:{max(map(len, declarations))}} {comment(field.description)}")
    return "\n".join([*lines, f"}} {type_of(layout)};", "#endif"])


def _declaration(field: PacketField) -> str:
    length = f"[{8 * field.words}]" if not field.is_number else f"[{field.words}]" if field.is_array else ""
    return f"{_TYPES[field.kind]} {identifier(field.name)}{length};"


def icd_header(layouts: Iterable[PacketLayout]) -> str:
    layouts, cases = list(layouts), []
    for number, layout in enumerate(layouts):
        words = "".join("bn"[field.is_number] * field.words for field in layout.fields)
        pieces = "\n                 ".join(f'"{piece}"' for piece in textwrap.wrap(words, 72))
        cases.append(f"    case {macro_of(layout)}:\n        *words = {pieces};\n        return {number};")
    return Template((Path(__file__).parent / "c" / "navloop_icd.h").read_text(encoding="utf-8")).substitute(
        version=PACKET_VERSION,
        count=len(layouts),
        structs=structs(layouts),
        members="\n".join(f"    {type_of(layout)} {identifier(layout.name)};" for layout in layouts),
        cases="\n".join(cases),
    )
