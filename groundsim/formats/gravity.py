"""Gravity files, recognised by content: ICGEM, PDS SHADR and its whitespace-separated variants, and GMAT's .cof."""

import math
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from groundsim.errors import InputError
from groundsim.formats.coefficients import GravityFile, Term
from groundsim.formats.source import numbered_lines, problem, read_source, to_number

SIZE_LIMIT_BYTES = 300 * 2**20
_HEAD_CHARACTERS, _MOST_REMARKS = 2**18, 10_000
_TIDE_SYSTEM = re.compile(r"\b(tide[-_ ]free|zero[-_ ]tide|mean[-_ ]tide)\b", re.IGNORECASE)
_AXES = re.compile(
    r"(?<![a-z\d])(principal[-_ ]ax[ei]s|mean[-_ ]earth|MOON_(?:PA|ME)|IAU_MOON|(?:PA|ME) (?:frame|axes|system)"
    r"|ITRF ?\d*|DE ?4\d\d)(?![a-z\d])",
    re.IGNORECASE,
)
_SPELT_OUT = {"moon_pa": "principal axes", "pa": "principal axes"}
_SPELT_OUT |= dict.fromkeys(("moon_me", "iau_moon", "me"), "mean-earth")
_ICGEM_KEYS = ("modelname", "gravity_constant", "radius", "max_degree", "norm", "tide_system", "format", "product_type")
_DENSITIES_KGPM3 = 100.0, 30_000.0
_NEWTON_M3PKGS2 = 6.6743e-11
_LARGEST_RADIUS_KM = 1e5


def read_gravity(path: Path, degree: int) -> GravityFile:
    """Check a whole file, and keep its coefficients up to `degree`."""
    text = read_source(path, SIZE_LIMIT_BYTES)
    reader = _Reader(path, text, degree)
    head = text[:_HEAD_CHARACTERS]
    try:
        if re.search(r"(?im)^[^\S\n]{0,200}(end_of_head|begin_of_head|product_type\s+\w|gfct?\s)", head):
            model = reader.icgem()
        elif re.search(r"(?im)^[^\S\n]{0,200}POTFIELD", head):
            model = reader.cof()
        else:
            model = reader.shadr()
        model.finish(model.format != "GMAT" and bool(text[text.rfind("\n") + 1 :].strip()))
    except InputError:
        raise
    except ValueError as error:
        raise problem(path, reader.line, str(error)) from None
    remarks = "\n".join(reader.remarks)
    if not model.tide_system and len(stated := {_spelt(word) for word in _TIDE_SYSTEM.findall(remarks)}) == 1:
        model.tide_system = stated.pop()
    named = dict.fromkeys(word.upper() if word[-1].isdigit() else word.lower() for word in _AXES.findall(remarks))
    model.axes = ", ".join(dict.fromkeys(_SPELT_OUT.get(name.split()[0], name) for name in named)) or None
    return model


def _spelt(tide_system: str) -> str:
    return re.sub("[- ]", "_", tide_system.lower())


class _Reader:
    """Its methods raise `ValueError` about the line that was read last."""

    def __init__(self, path: Path, text: str, degree: int) -> None:
        self._path, self._degree, self._lines = path, degree, self._follow(text)
        self.line = 1
        self.remarks: list[str] = []

    def _follow(self, text: str) -> Iterator[str]:
        for self.line, line in numbered_lines(text):
            yield line

    def _remark(self, line: str) -> None:
        if len(self.remarks) < _MOST_REMARKS:
            self.remarks.append(line)

    def icgem(self) -> GravityFile:
        head = self._icgem_head()
        for key in ("gravity_constant", "radius", "max_degree"):
            if key not in head:
                raise ValueError(f"the header has no {key}; add it")

        def stated(key: str, *choices: str) -> str:
            text, self.line = head.get(key, (choices[0] if choices else "", self.line))
            if choices and text.lower() not in choices:
                raise ValueError(f"{key} is {text!r:.40}, and must be {' or '.join(choices)}")
            return text.lower()

        stated("product_type", "gravity_field")
        has_intervals = stated("format", "icgem1.0", "icgem2.0") == "icgem2.0"
        is_normalised = stated("norm", "fully_normalized", "unnormalized") == "fully_normalized"
        sizes = to_number(stated("gravity_constant")), to_number(stated("radius"))
        if not _has_plausible_density(*sizes):
            raise ValueError("no body has this gravity_constant and radius; ICGEM's units are m3/s2 and m")
        model = GravityFile(
            self._path, "ICGEM", self._degree, *sizes, _whole(stated("max_degree")), None, is_normalised
        )
        model.name = head["modelname"][0] if "modelname" in head else None
        model.tide_system = _spelt(stated("tide_system")) or None
        epochs: dict[tuple[int, int], float] = {}
        for line in self._lines:
            key, *words = line.split()
            if (key := key.lower()) == "gfc":
                model.add(words)
            elif key in ("gfct", "trnd", "dot", "acos", "asin"):
                model.terms.append(self._term(model, key, words, has_intervals, epochs))
            elif key[0] != "#" and key != "comment":
                raise ValueError(f"{key!r:.40} is not one of gfc, gfct, trnd, dot, acos and asin")
        return model

    def _icgem_head(self) -> dict[str, tuple[str, int]]:
        head: dict[str, tuple[str, int]] = {}
        for line in self._lines:
            key, *words = line.split(None, 3)
            key = "gravity_constant" if key.lower().endswith("gravity_constant") else key.lower()
            if key.startswith("end_of_head"):
                return head
            if key.startswith("begin_of_head"):
                head.clear()
            elif key in _ICGEM_KEYS and words and (len(words) == 1 or key != "format"):
                head[key] = words[0], self.line
            self._remark(line)
        raise ValueError("the file ends before end_of_head; it may be cut off")

    def _term(
        self, model: GravityFile, key: str, words: list[str], has_intervals: bool, epochs: dict[tuple[int, int], float]
    ) -> Term:
        is_wave = key in ("acos", "asin")
        extra = is_wave + (2 if has_intervals else key == "gfct")
        if len(words) - extra not in (4, 6, 8):
            form = "2.0" if has_intervals else "1.0"
            raise ValueError(f"{key} in ICGEM {form} has a degree, an order, C, S, any sigmas and {extra} more")
        degree, order, cosine, sine = model.add(words, is_static=False)
        period_years = to_number(words.pop()) if is_wave else 1.0
        if period_years < 1e-9:
            raise ValueError("the period must be above zero")
        end_day = _day(words.pop()) if has_intervals else None
        if has_intervals or key == "gfct":
            epochs[degree, order] = _day(words.pop())
        elif (degree, order) not in epochs:
            raise ValueError(f"{key} needs an earlier gfct of the same degree and order, to give its epoch")
        if key == "gfct":
            model.mark(degree, order)
        return Term(self.line, key, degree, order, cosine, sine, epochs[degree, order], end_day, period_years)

    def cof(self) -> GravityFile:
        model = None
        for line in self._lines:
            start = line[:8].upper()
            if start.startswith("RECOEF") and model:
                model.add(_cof_words(line[6:]))
            elif start == "POTFIELD" and not model:
                words = _cof_words(line[8:])
                if len(words) not in (5, 6):
                    raise ValueError("POTFIELD has a degree, an order, a flag, GM, the radius and the normalisation")
                gm_m3ps2, radius_m, norm = [*map(to_number, words[3:]), 1.0][:3]
                if norm not in (0.0, 1.0) or not _has_plausible_density(gm_m3ps2, radius_m):
                    raise ValueError("POTFIELD ends with GM (m3/s2), the radius (m), and 1 if normalised or else 0")
                degrees = _whole(words[0]), _whole(words[1])
                model = GravityFile(self._path, "GMAT", self._degree, gm_m3ps2, radius_m, *degrees, norm == 1.0)
            elif start.split()[0] in ("END", "99999") and model:
                return model
            elif start[0] in "C#":
                self._remark(line)
            else:
                raise ValueError(f"expected a comment, POTFIELD, RECOEF or END, not {line!r:.40}")
        raise ValueError("the file ends before END; it may be cut off")

    def shadr(self) -> GravityFile:
        model = None
        for line in self._lines:
            if line[0] in "#%!":
                self._remark(line)
            elif model:
                model.add(line.replace(",", " ").split())
            elif line.upper().startswith(("PDS_VERSION_ID", "CCSD3ZF")):
                self._skip_label()
            else:
                model = self._shadr_head(line)
        if not model:
            raise ValueError(
                "the file is empty, or holds only remarks; of a PDS pair, give the table and not the label"
            )
        return model

    def _skip_label(self) -> None:
        for line in self._lines:
            if line.upper() == "END":
                return
            self._remark(line)
        raise ValueError("the file ends inside its PDS label; it may be cut off")

    def _shadr_head(self, line: str) -> GravityFile:
        words = line[:1000].replace(",", " ").split()
        try:
            first, second, *rest = map(to_number, words)
        except ValueError:
            known = "ICGEM, PDS SHADR or GMAT gravity, a file of orbits, a CCSDS TDM, RINEX, or an SPK or PCK kernel"
            raise ValueError(f"{line!r:.40} does not begin a known kind of file: {known}") from None
        # The variants differ in whether GM or the radius comes first, and in km or m. Only one order gives a plausible
        # density.
        readings = [
            (gm, radius) for gm, radius in ((second, first), (first, second)) if _has_plausible_density(gm, radius)
        ]
        if not readings and (first, second) in ((0, 0), (1, 0), (2, 0)) and len(rest) in (2, 4):
            cause = "it is in NGA's format, which states neither GM nor the radius"
            raise ValueError(f"{cause}; add a first line with both, for EGM96 and EGM2008: 3.986004415e14 6378136.3")
        if not readings:
            raise ValueError("the header must start with the radius and GM, both in km or both in m")
        gm, radius = readings[0]
        unit_m = 1.0 if radius > _LARGEST_RADIUS_KM else 1e3
        if len(rest) >= 4:
            counts = [_whole(word) for word in words[3:6]]
        else:
            counts = [int(word) for word in words[2:] if word.isdecimal()]
            counts = counts[1:] if counts[:1] == [0] else counts
        if counts[2:] not in ([], [0], [1]):
            raise ValueError(f"the normalisation state is {counts[2]}; only 1 (normalised) and 0 (not) can be used")
        if any(rest[4:6]):
            raise ValueError("a reference longitude or latitude other than 0 cannot be used")
        degree, order = (counts[k] if k < len(counts) else None for k in (0, 1))
        kind = "SHADR" if "," in line else "SHADR (whitespace)"
        return GravityFile(
            self._path, kind, self._degree, gm * unit_m**3, radius * unit_m, degree, order, counts[2:] != [0]
        )


def _has_plausible_density(gm: float, radius: float) -> bool:
    """The density is the same whether both are in metres or in kilometres."""
    volume = 4.0 / 3.0 * math.pi * radius**3
    return _DENSITIES_KGPM3[0] * volume < gm / _NEWTON_M3PKGS2 < _DENSITIES_KGPM3[1] * volume


def _whole(text: str) -> int:
    if (value := to_number(text)) < 0 or value != int(value):
        raise ValueError(f"{text!r:.40} is not a whole number")
    return int(value)


def _day(text: str) -> float:
    """Read ICGEM's yyyymmdd or yyyymmdd.hhmm."""
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.(\d{0,4}))?", text):
        hours, minutes = divmod(int((match[4] or "").ljust(4, "0")), 100)
        try:
            return (date(*map(int, match.groups()[:3])) - date(2000, 1, 1)).days + hours / 24.0 + minutes / 1440.0
        except ValueError:
            pass
    raise ValueError(f"{text!r:.40} is not a date such as 20050101 or 20050101.1200")


def _cof_words(text: str) -> list[str]:
    """Split the fixed-width fields, which run together at a minus sign and where the order has three digits."""
    words = re.sub(r"(?<=[\d.])(?=[-+])", " ", text).split()
    if words and len(words[0]) == 6 and words[0].isdecimal():
        words[:1] = words[0][:3], words[0][3:]
    return words
