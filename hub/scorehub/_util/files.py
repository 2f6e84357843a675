"""Reads users' files in the encodings that they really have, and explains what is wrong with broken ones."""

import codecs
import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, cast

from scorehub._util.errors import Finding, ScoreError, brief, nearest, suggest
from scorehub._util.limits import MAX_FILE_BYTES, MAX_JSON_CONTAINERS, MAX_SYMBOLS

if TYPE_CHECKING:
    from scorehub._util.file_kinds import FileKind

Option = TypeVar("Option", bool, float, str)

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRING_OR_CONSTANT = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity)')
_paths_read: ContextVar[set[Path] | None] = ContextVar("paths_read", default=None)


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode only the invalid bytes as Windows-1252, so that the UTF-8 around pasted text is still read correctly."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("scorehub-cp1252", _as_cp1252)


def stray_mark_remedy(text: str) -> str | None:
    """Return the remedy for a character that a word processor or a web page has left in pasted text, if any."""
    if text.startswith("```"):
        return "Remove the lines of backticks."
    if "\xa0" in text:
        return "Replace the non-breaking space with an ordinary one."
    if re.search("[\u2018\u201c\u201d\u201e]", text):
        return 'Use straight double quotes (").'
    return None


@contextmanager
def noting_reads(paths: set[Path]) -> Iterator[None]:
    """Add to `paths` every file that this thread opens as a `SourceFile` within the block."""
    token = _paths_read.set(paths)
    try:
        yield
    finally:
        _paths_read.reset(token)


class SourceFile:
    """Gives a user's file as bytes (`data`), as `text` in whatever encoding it has, or as `json`."""

    #: The show file's `[import]` table. The hub sets it before it calls a reader.
    _import_options: Mapping[str, Any] = {}

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        #: The names of the import options that the reader has asked for.
        self._options_asked: set[str] = set()
        self.findings: list[Finding] = []
        if (paths := _paths_read.get()) is not None:
            paths.add(self.path.absolute())
        try:
            size_bytes = self.path.stat().st_size
            if size_bytes <= MAX_FILE_BYTES:
                with self.path.open("rb") as file:
                    # A pipe or a device reports no size.
                    self.data: bytes = file.read() if size_bytes else file.read(MAX_FILE_BYTES + 1)
                size_bytes = len(self.data)
        except FileNotFoundError:
            raise ScoreError(f"{self.path}: there is no such file. {self._similar_file()}") from None
        except OSError as error:
            raise ScoreError(f"{self.path}: cannot be read ({error.strerror}). Name a file you may read.") from error
        if size_bytes > MAX_FILE_BYTES:
            raise ScoreError(f"{self.path}: the file is over the limit of 1 GiB. Split it into several scores.")

    def warn(self, message: str) -> None:
        """Warn the user about something doubtful in the file."""
        self.findings.append(Finding(message, "warning"))

    def accepted_omissions(self, kinds: Collection[str]) -> list[str]:
        """Return those of a reader's kinds of omission that the option `unplayed` lists, and warn of any other name."""
        names = [name.strip().casefold() for name in self.import_option("unplayed", "").split(",") if name.strip()]
        for name in (name for name in names if name not in kinds):
            self.warn(f'import.unplayed names "{name[:40]}", which this format does not have. {suggest(name, kinds)}')
        return [name for name in names if name in kinds]

    def import_option(self, name: str, default: Option) -> Option:
        """Return what the show file's `[import]` table or `--set import.NAME=VALUE` gives, in the default's type."""
        # Importing pydantic here keeps it out of commands that read no score, such as `--help`.
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        self._options_asked.add(name)
        value = self._import_options.get(name, default)
        kind = "true or false" if isinstance(default, bool) else "text" if isinstance(default, str) else "a number"
        try:
            config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)
            adapter = TypeAdapter[Any](type(default) if isinstance(default, bool | str) else float, config=config)
            return cast(Option, adapter.validate_python(value))
        except ValidationError:
            raise ScoreError(f"import.{name} is {brief(value)}, and must be {kind}. Change it.") from None

    def refuse_wrong_kind(self, wanted: str) -> None:
        """Raise a `ScoreError` if the file is of a well-known kind that scorehub does not read, such as a PDF.

        The error says what the file is, and that it is not `wanted`, which is a phrase such as "a picture".
        """
        if (kind := self._wrong_kind) and kind.is_specific:
            raise self._wrong_kind_error(kind, wanted)

    @cached_property
    def text(self) -> str:
        encoding = _marked_encoding(self.data)
        try:
            text = self.data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            text = self._legacy_text(encoding, error)
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    @cached_property
    def json(self) -> Any:
        text = self.text
        # Counting takes a small fraction of the time and memory that parsing would.
        has_many_symbols = len(text) > len('"class"') * MAX_SYMBOLS and text.count('"class"') > MAX_SYMBOLS
        if has_many_symbols or (len(text) > MAX_JSON_CONTAINERS and sum(map(text.count, "{[")) > MAX_JSON_CONTAINERS):
            raise ScoreError(
                f"{self.path}: over the limit of {MAX_SYMBOLS:,} symbols ({MAX_JSON_CONTAINERS:,} lists and objects). "
                "Split it into several scores."
            )
        try:
            return json.loads(text, parse_constant=self._refuse_constant)
        except json.JSONDecodeError as error:
            if kind := self._wrong_kind:
                raise self._wrong_kind_error(kind, "JSON") from error
            raise ScoreError(
                f"{self.path}, line {error.lineno}, column {error.colno}: this is not valid JSON. {_remedy(error)}"
            ) from error
        except RecursionError:
            raise ScoreError(f"{self.path}: the nesting is too deep; the limit is 100 levels. Flatten it.") from None
        except ValueError as error:
            raise ScoreError(f"{self.path}: a number has too many digits. Shorten it.") from error

    @cached_property
    def _wrong_kind(self) -> "FileKind | None":
        # The table's patterns take time to compile, and a sound score never needs them.
        from scorehub._util.file_kinds import kind_of

        return kind_of(self.data, self.path.suffix)

    def _wrong_kind_error(self, kind: "FileKind", wanted: str) -> ScoreError:
        remedy = kind.remedy if kind.is_stand_in else "Check that this is the right file."
        return ScoreError(f"{self.path}: this is {kind.name}, not {wanted}. {remedy}")

    def _forget(self) -> None:
        """Free the memory of the cached `text` and `json`."""
        for name in ("text", "json"):
            vars(self).pop(name, None)

    def _legacy_text(self, encoding: str | None, error: UnicodeDecodeError) -> str:
        if encoding is None:
            try:
                text = self.data.decode("utf-8", "scorehub-cp1252")
            except UnicodeDecodeError:
                pass
            else:
                if not self._wrong_kind:
                    self.warn(
                        "the file is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8."
                    )
                return text
        if kind := self._wrong_kind:
            raise self._wrong_kind_error(kind, "text") from error
        raise ScoreError(
            f"{self.path}, byte {error.start}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
        ) from error

    def _refuse_constant(self, name: str) -> NoReturn:
        offset = next(found.start() for found in _STRING_OR_CONSTANT.finditer(self.text) if found[1])
        place = json.JSONDecodeError(name, self.text, offset)
        raise ScoreError(
            f"{self.path}, line {place.lineno}, column {place.colno}: {name} cannot be performed. "
            "Write a finite number, or leave the attribute out."
        )

    def _similar_file(self) -> str:
        try:
            match = nearest(self.path.name, (entry.name for entry in self.path.parent.iterdir()))
        except OSError:
            match = None
        return f'Did you mean "{match}"?' if match else "Check the name and the folder."


def wrong_kind_of(source: SourceFile) -> "FileKind | None":
    """Return the kind of a file, if it is one that no built-in reader takes."""
    return source._wrong_kind


def give_import_options(source: SourceFile, options: Mapping[str, Any]) -> set[str]:
    """Offer options to the reader of a file. Return the set that gains the name of each option that it asks for."""
    source._import_options = options
    return source._options_asked


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside the first character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _remedy(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not rest or error.msg.startswith("Unterminated"):
        return "The file ends too early: close the open quote or brackets, or restore a complete copy."
    if "trailing comma" in error.msg or (before.endswith(",") and rest[0] in "]}"):
        return "Remove the comma before the closing bracket."
    if rest[0] in "/#":
        return "Remove the comment; JSON has none."
    if remedy := stray_mark_remedy(error.doc[error.pos : error.pos + 3]):
        return remedy
    if rest[0] == "'":
        return 'Use double quotes (").'
    if "escape" in error.msg:
        return "Write a backslash twice. If there is none, save the file as UTF-8."
    if error.msg == "Extra data":
        return "Remove what follows the last closing bracket."
    return f"{error.msg.removesuffix(' at')} here; check the commas, quotes and brackets just before."
