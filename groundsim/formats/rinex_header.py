"""The header of RINEX observations. Its records may come again among the data, after an event flag."""

import re
from dataclasses import dataclass, field

from groundsim.formats.gnss import GPS, check_time_system

FIRST_LABEL = "RINEX VERSION / TYPE"
LAST_LABEL = "END OF HEADER"
EVERY_SYSTEM = ""
"""RINEX 2 has one list of observation types."""
_NAMES = {
    "MARKER NAME": ("marker", slice(0, 60)),
    "MARKER TYPE": ("marker_type", slice(0, 20)),
    "REC # / TYPE / VERS": ("receiver", slice(20, 40)),
    "ANT # / TYPE": ("antenna", slice(20, 40)),
}
_TYPE_LABELS = ("# / TYPES OF OBSERV", "SYS / # / OBS TYPES")
_SCALE_LABELS = ("OBS SCALE FACTOR", "SYS / SCALE FACTOR")
_LABELS = (FIRST_LABEL, LAST_LABEL, "TIME OF FIRST OBS", "COMMENT", *_NAMES, *_TYPE_LABELS, *_SCALE_LABELS)
_LABEL = re.compile(f"({'|'.join(map(re.escape, _LABELS))})$", re.IGNORECASE)
_OTHER_FILES = {"N": "navigation messages", "G": "navigation messages", "H": "navigation messages"}
_OTHER_FILES |= {"M": "weather data", "C": "clocks"}
_OWN_TIME_SYSTEMS = {"R": "UTC", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}
_MOST_TYPES = 999


def split_label(line: str) -> tuple[str, str]:
    """Return a record's content, and its label if it is one that is read. An accent may have moved the label."""
    match = _LABEL.search(line, max(0, len(line) - 20))
    return (line[: match.start()], match[1].upper()) if match else (line, "")


@dataclass
class Header:
    """Its methods raise `ValueError`, to which the reader adds the place."""

    version: str
    system: str
    """The constellation of a satellite that has no letter."""
    time_system: str
    names: dict[str, str] = field(default_factory=dict)
    types: dict[str, list[str]] = field(default_factory=dict)
    """By the constellation's letter."""
    _stated_types: dict[str, int] = field(default_factory=dict)
    _scales: dict[str, dict[str, int]] = field(default_factory=dict)
    """By constellation and type, which is "" for all."""
    _listing: str | None = None
    _scaling: tuple[str, int] | None = None

    @classmethod
    def from_first_line(cls, line: str) -> "Header":
        content, label = split_label(line)
        if label != FIRST_LABEL:
            raise ValueError(f"expected {FIRST_LABEL} in columns 61 to 80, not {line!r:.90}")
        if len(content) != 60:
            raise ValueError(f"{FIRST_LABEL} starts in column {len(content) + 1}, not 61; RINEX has fixed columns")
        version, kind, system = content[:20].strip(), content[20].upper(), content[40].upper()
        if kind != "O":
            raise ValueError(f"it is a RINEX file of {_OTHER_FILES.get(kind, f'type {kind!r}')}, not of observations")
        if not re.fullmatch(r"[234](\.\d*)?", version):
            raise ValueError(f"RINEX {version!r} is not a known version; 2, 3 and 4 are read")
        return cls(version, system if system in "RECJIS" else GPS, _OWN_TIME_SYSTEMS.get(system, "GPS"))

    @property
    def is_version_2(self) -> bool:
        return self.version[0] == "2"

    def scale(self, system: str, name: str) -> int:
        """Return what a stored value must be divided by."""
        scales = self._scales.get(system, {})
        return scales.get(name) or scales.get("", 1)

    def take(self, line: str, is_among_data: bool = False) -> str:
        """Apply a record, and return its label."""
        content, label = split_label(line)
        words = content[:80].upper().split()
        if label == _TYPE_LABELS[not self.is_version_2]:
            self._take_types(words)
        elif label in _SCALE_LABELS:
            self._take_scale(words)
        elif label in _NAMES:
            name, columns = _NAMES[label]
            self.names.setdefault(name, content[columns].strip())
        elif label == "TIME OF FIRST OBS" and words and words[-1].isalpha():
            stated = check_time_system("UTC" if words[-1] == "GLO" else words[-1])  # as RINEX defines GLO
            if is_among_data and stated != self.time_system:
                raise ValueError(f"the time system changes from {self.time_system} to {stated}; split the file here")
            self.time_system = stated
        elif not label and not re.search("[A-Za-z]{2}", line[60:80]):
            raise ValueError(f"{line!r:.60} has no label in columns 61 to 80, as a header's record must")
        return label

    def check(self) -> None:
        if not self.types:
            raise ValueError(f"the header has no {_TYPE_LABELS[not self.is_version_2]}")
        for system, names in self.types.items():
            if len(names) != self._stated_types[system]:
                raise ValueError(f"the header lists {len(names)} observation types of {self._stated_types[system]}")

    def _lead(self, words: list[str]) -> tuple[str, int] | None:
        """Take a record's constellation and first number from its words. A continuation line has neither."""
        if self.is_version_2:
            return (EVERY_SYSTEM, int(words.pop(0))) if words and words[0].isdecimal() else None
        if len(words) > 1 and len(words[0]) == 1 and words[1].isdecimal():
            return words.pop(0), int(words.pop(0))
        return None

    def _take_types(self, words: list[str]) -> None:
        if lead := self._lead(words):
            self._listing = lead[0]
            self.types[lead[0]], self._stated_types[lead[0]] = [], lead[1]
        if self._listing is None or not 0 < self._stated_types[self._listing] <= _MOST_TYPES:
            raise ValueError(f"a list of observation types must start with their number, from 1 to {_MOST_TYPES}")
        names = self.types[self._listing]
        for word in words:
            if not re.fullmatch(r"[A-Z][A-Z\d]" if self.is_version_2 else r"[A-Z]\d[A-Z]?", word):
                raise ValueError(f"{word!r:.20} is not an observation type of RINEX {self.version}")
            if word in names:
                raise ValueError(f"the observation type {word} is listed twice")
            names.append(word)

    def _take_scale(self, words: list[str]) -> None:
        if lead := self._lead(words):
            self._scaling = lead
            count = int(words.pop(0)) if words and words[0].isdecimal() else 0
            if not count and not words:
                self._scales[lead[0]], words = {}, [""]
        if self._scaling is None or not 0 < self._scaling[1] <= 10**6:
            raise ValueError("a scale factor must be a whole number, such as 10 or 100")
        system, scale = self._scaling
        self._scales.setdefault(system, {}).update(dict.fromkeys(words, scale))
