"""The packet dictionary in XTCE 1.2. Packets to a device are containers too, so that a decoder reads both ways."""

import re
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from groundsim.formats.c_header import identifier
from interfaces.packets.framing import PACKET_VERSION
from interfaces.packets.layout import PacketField, PacketLayout

_NAMESPACE = "http://www.omg.org/spec/XTCE/20180204"
_ROOT = "CCSDSPacket"
_HEADER = (
    ("VERSION", 3, "The version of the space packet protocol, which is 0."),
    ("TYPE", 1, "0 from a device, and 1 to it."),
    ("SEC_HDR_FLG", 1, "Always 1."),
    ("PKT_APID", 11, "The type of the body."),
    ("SEQ_FLGS", 2, "Always 3, for a packet that stands alone."),
    ("SRC_SEQ_CTR", 14, "Counts the packets of one APID."),
    ("PKT_LEN", 16, "The bytes that follow this field, less one."),
    ("PACKET_VERSION", 8, "The version of this dictionary."),
    ("TAG", 8, "A device repeats the tag of the last packet that it has received."),
)
_CHECKSUM = ("CRC32", 32, "The CRC-32 of IEEE 802.3, of all the bytes before it.")


def xtce(layouts: Iterable[PacketLayout]) -> str:
    system = Element("SpaceSystem", name="navloop", xmlns=_NAMESPACE)
    SubElement(system, "Header", version=str(PACKET_VERSION), validationStatus="Released")
    telemetry = SubElement(system, "TelemetryMetaData")
    types, parameters, containers = (
        SubElement(telemetry, f"{n}Set") for n in ("ParameterType", "Parameter", "Container")
    )

    def declare(name: str, kind: str, bits: int, description: str) -> str:
        if types.find(f"*[@name='{kind}{bits}']") is None:
            _add_type(types, kind, bits)
        entry = SubElement(parameters, "Parameter", name=name, parameterTypeRef=f"{kind}{bits}")
        entry.set("shortDescription", _plain(description))
        return name

    header = [declare(name, "unsigned", bits, description) for name, bits, description in _HEADER]
    checksum = declare(_CHECKSUM[0], "unsigned", *_CHECKSUM[1:])
    _add_container(containers, _ROOT, "The primary and secondary headers.", header).set("abstract", "true")
    for layout in layouts:
        names = [declare(*entry, field.description) for field in layout.fields for entry in _entries(layout, field)]
        container = _add_container(containers, identifier(layout.name), layout.description, [*names, checksum])
        criteria = SubElement(SubElement(container, "BaseContainer", containerRef=_ROOT), "RestrictionCriteria")
        SubElement(criteria, "Comparison", parameterRef="PKT_APID", value=str(layout.apid), useCalibratedValue="false")
    ElementTree.indent(system)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(system, "unicode")}\n'


def _entries(layout: PacketLayout, field: PacketField) -> Iterator[tuple[str, str, int]]:
    """Yield the name, kind and bits of a field's parameters. Each entry of an array is one."""
    name, kind = identifier(f"{layout.name}_{field.name}"), "integer" if field.kind == "flag" else field.kind
    if field.is_array:
        yield from ((f"{name}_{index}", kind, 64) for index in range(field.words))
    else:
        yield name, kind, 64 * field.words


def _add_type(types: Element, kind: str, bits: int) -> None:
    name, size = f"{kind}{bits}", str(bits)
    if kind in ("integer", "unsigned"):
        entry = SubElement(types, "IntegerParameterType", name=name, signed=str(kind == "integer").lower())
        entry.set("sizeInBits", size)
        encoding = "twosComplement" if kind == "integer" else kind
        SubElement(entry, "IntegerDataEncoding", sizeInBits=size, encoding=encoding)
    elif kind == "real":
        entry = SubElement(types, "FloatParameterType", name=name, sizeInBits=size)
        SubElement(entry, "FloatDataEncoding", sizeInBits=size, encoding="IEEE754_1985")
    elif kind == "text":
        entry = SubElement(SubElement(types, "StringParameterType", name=name), "StringDataEncoding", encoding="UTF-8")
        SubElement(SubElement(SubElement(entry, "SizeInBits"), "Fixed"), "FixedValue").text = size
    else:
        entry = SubElement(SubElement(types, "BinaryParameterType", name=name), "BinaryDataEncoding")
        SubElement(SubElement(entry, "SizeInBits"), "FixedValue").text = size


def _add_container(containers: Element, name: str, description: str, parameters: list[str]) -> Element:
    container = SubElement(containers, "SequenceContainer", name=name, shortDescription=_plain(description))
    entries = SubElement(container, "EntryList")
    for parameter in parameters:
        SubElement(entries, "ParameterRefEntry", parameterRef=parameter)
    return container


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x1f`]", "", text)
