"""Surveys the sheets of an .xlsx file."""

import posixpath
import re
from collections.abc import Callable, Mapping

from scorehub import ScoreError
from scorehub_formats.cue_sheet.workbook.archive import DAMAGED, Attributes, scan
from scorehub_formats.cue_sheet.workbook.survey import Place, Survey

_REFERENCE = re.compile(r"\$?([A-Z]{1,7})\$?(\d{1,10})")
# A file gives these formats by number alone. The others that it may give so make no difference to a cue sheet.
_BUILT_IN_FORMATS = {"2": "0.00", "9": "0%", "10": "0.00%", "18": "h:mm AM/PM", "19": "h:mm:ss AM/PM", "20": "h:mm"}
_BUILT_IN_FORMATS |= {"45": "mm:ss", "47": "mm:ss.0"}
_TRUE = ("1", "true")


class XlsxSurveyor:
    def __init__(self, members: Mapping[str, bytes]) -> None:
        self._members = {name.lower(): data for name, data in members.items()}
        roots = (link for _, link in self._elements("_rels/.rels", "Relationship"))
        main = (link.get("Target", "") for link in roots if link.get("Type", "").endswith("/officeDocument"))
        self._folder, name = posixpath.split(next(main, "xl/workbook.xml").lower().lstrip("/"))
        book = self._elements(self._path(name), "sheet", "calcPr")
        links = self._elements(self._path(f"_rels/{name}.rels"), "Relationship")
        targets = {link.get("Id"): link.get("Target", "") for _, link in links}
        self._paths = {each.get("name"): targets.get(each.get("id"), "") for tag, each in book if tag == "sheet"}
        self._awaits_calculation = any(each.get("fullCalcOnLoad") in _TRUE for _, each in book)
        self._formats = self._read_formats()
        self._string_lengths = self._read_string_lengths()

    def survey(self, name: str) -> Survey:
        target = self._paths.get(name, "").lower()
        paths = (self._path(target), target)
        # The member is used up, so that many sheets cannot make one large member be scanned again and again.
        if (data := next((self._members.pop(path) for path in paths if path in self._members), None)) is None:
            raise ScoreError(DAMAGED)
        sheet = _SheetScanner(Survey(name), self._formats, self._string_lengths)
        scan(data, sheet.start, sheet.end, sheet.text)
        # Some libraries store 0 for every formula, and ask the spreadsheet program to calculate them when it opens.
        if self._awaits_calculation and not sheet.has_results:
            sheet.survey.uncalculated.update(sheet.zero_results)
        return sheet.survey

    def _path(self, name: str) -> str:
        return posixpath.normpath(posixpath.join(self._folder, name)).lstrip("/")

    def _scan(self, path: str, start: Callable[[str, Attributes], None], text: Callable[[str], None]) -> None:
        if path in self._members:
            scan(self._members[path], start, text=text)

    def _elements(self, path: str, *tags: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []
        self._scan(path, lambda tag, each: found.append((tag, each)) if tag in tags else None, lambda _: None)
        return found

    def _read_formats(self) -> dict[str, str]:
        """Return the number format of each style, by the style's number."""
        codes, used, group = dict(_BUILT_IN_FORMATS), [], ""
        tags = "numFmts", "numFmt", "cellXfs", "cellStyleXfs", "xf", "dxfs"
        for tag, each in self._elements(self._path("styles.xml"), *tags):
            if tag not in ("numFmt", "xf"):
                group = tag
            elif group == "numFmts":
                codes[each.get("numFmtId", "")] = each.get("formatCode", "")
            elif group == "cellXfs":
                used.append(each.get("numFmtId", ""))
        return {str(style): codes[number] for style, number in enumerate(used) if number in codes}

    def _read_string_lengths(self) -> list[int]:
        """Return the length of each shared string. Every cell that refers to one gets a copy of it."""
        lengths = [0]

        def count(text: str) -> None:
            lengths[-1] += len(text)

        self._scan(self._path("sharedstrings.xml"), lambda tag, _: lengths.append(0) if tag == "si" else None, count)
        return lengths[1:]


class _SheetScanner:
    def __init__(self, survey: Survey, formats: Mapping[str, str], string_lengths: list[int]) -> None:
        self.survey, self._formats, self._string_lengths = survey, formats, string_lengths
        #: The formulas whose stored result is 0, and whether any has another result.
        self.zero_results: list[Place] = []
        self.has_results = False
        self._row = self._column = -1
        self._cell: Attributes = {}
        self._inner_tags: set[str] = set()
        self._value: list[str] = []
        self._is_in_value = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self._is_in_value = tag in ("v", "t")
        if tag == "c":
            reference = attributes.get("r")
            self._row, self._column = _place(reference) if reference else (self._row, self._column + 1)
            self._cell, self._inner_tags, self._value = attributes, set(), []
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self.survey.hidden_rows.append(range(self._row, self._row + 1))
        elif tag == "mergeCell" and ":" in (reference := attributes.get("ref", "")):
            first, last = map(_place, reference.split(":"))
            self.survey.merged_until[first] = last[0]
        else:
            self._inner_tags.add(tag)

    def text(self, text: str) -> None:
        if self._is_in_value:
            self._value.append(text)

    def end(self, tag: str) -> None:
        self._is_in_value = False
        if tag != "c" or not self._inner_tags:
            return
        place, value, kind = (self._row, self._column), "".join(self._value), self._cell.get("t")
        is_shared = kind == "s" and value.strip()
        self.survey.include(place, self._string_lengths[int(value)] if is_shared else len(value))
        if code := self._formats.get(self._cell.get("s", "0")):
            self.survey.formats[place] = code
        if "f" not in self._inner_tags:
            return
        # A formula may give empty text, and that is a result.
        if not value and not (kind == "str" and "v" in self._inner_tags):
            self.survey.uncalculated.add(place)
        elif value == "0":
            self.zero_results.append(place)
        else:
            self.has_results = True


def _place(reference: str) -> Place:
    if not (found := _REFERENCE.fullmatch(reference.upper())):
        raise ScoreError(DAMAGED)
    column = sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(found[1])))
    return int(found[2]) - 1, column - 1
