"""Writes pages as a PDF file."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from io import BytesIO
from pathlib import Path

from reportlab.lib.colors import Color, HexColor
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFError, TTFont
from reportlab.pdfgen.canvas import Canvas

from scorehub import Box, Mark
from scorehub_print.pages import Page, PlacedLine

_EVEN_ODD, _NON_ZERO_WINDING = 0, 1
# Each family has four fonts: plain, bold, italic and bold italic.
_PLAIN_FONTS = {
    "sans": ("Helvetica", "Helvetica-Bold", "Helvetica-Oblique", "Helvetica-BoldOblique"),
    "serif": ("Times-Roman", "Times-Bold", "Times-Italic", "Times-BoldItalic"),
    "mono": ("Courier", "Courier-Bold", "Courier-Oblique", "Courier-BoldOblique"),
}
# These fonts are tried for letters that Helvetica lacks. reportlab looks for them in the system's font folders.
_FALLBACK_FONTS = ("DejaVuSans.ttf", "Arial Unicode.ttf", "arial.ttf", "msyh.ttc", "wqy-zenhei.ttc")
_NAMED = {"ink": "#000000", "paper": "#ffffff"}


@cache
def _installed(file_name: str) -> TTFont | None:
    with suppress(TTFError, OSError):
        font = TTFont(file_name, file_name)
        pdfmetrics.registerFont(font)
        return font
    return None


def _font_for(words: str, plain: str) -> str | None:
    with suppress(UnicodeEncodeError):
        words.encode("cp1252")
        return plain
    for name in _FALLBACK_FONTS:
        if (font := _installed(name)) and all(ord(letter) in font.face.charToGlyph for letter in words):
            return name
    return None


def _colour(name: str) -> Color:
    digits = _NAMED.get(name, name)[1:]
    return HexColor(f"#{digits if len(digits) == 6 else ''.join(2 * digit for digit in digits)}")


class PdfFile:
    def __init__(self, path: Path, title: str) -> None:
        self._pdf = Canvas(str(path), pageCompression=1, invariant=1)
        self._pdf.setTitle(title.encode(errors="replace").decode())
        self._pdf.setCreator("scorehub")
        self._pdf.setAuthor("")
        self._pdf.setSubject("")
        self._unprintable: dict[str, None] = {}

    def write(self, pages: Iterable[Page]) -> list[str]:
        """Write the file, and return the warnings."""
        pdf = self._pdf
        for page in pages:
            pdf.setPageSize((page.width, page.height))
            pdf.transform(1, 0, 0, -1, 0, page.height)
            pdf.setMiterLimit(4)
            self._marks(page.marks)
            for placed in page.lines:
                self._line(placed)
            pdf.showPage()
        pdf.save()
        if not self._unprintable:
            return []
        first = next(iter(self._unprintable))[:40]
        return [
            f'no font here has the letters of "{first}" ({len(self._unprintable)} in all), '
            "so the PDF shows ? for them. Render to .svg, and print that from a browser."
        ]

    def _line(self, placed: PlacedLine) -> None:
        pdf, line = self._pdf, placed.line
        pdf.saveState()
        pdf.transform(placed.scale, 0, 0, placed.scale, placed.x, placed.y)
        self._cut(line.head_window, line.head, line.head_shift)
        self._marks(line.ruler)
        self._cut(line.window, (mark for figure in line.figure.walk() for mark in figure.marks))
        pdf.restoreState()

    def _cut(self, window: Box, marks: Iterable[Mark], shift: tuple[float, float] = (0, 0)) -> None:
        pdf = self._pdf
        pdf.saveState()
        pdf.translate(*shift)
        outline = pdf.beginPath()
        outline.rect(*window[:4])
        pdf.clipPath(outline, stroke=0)
        # Text outside the window is left out, because a search of the PDF would still find it.
        self._marks(mark for mark in marks if mark.steps or mark.box.meets(window))
        pdf.restoreState()

    def _marks(self, marks: Iterable[Mark]) -> None:
        pdf = self._pdf
        for mark in (each for each in marks if not each.is_guide):
            opacity = min(max(mark.opacity, 0.0), 1.0)
            if mark.fill != "none":
                pdf.setFillColor(_colour(mark.fill), opacity)
            if mark.stroke != "none":
                pdf.setStrokeColor(_colour(mark.stroke), opacity)
                pdf.setLineWidth(max(mark.width, 0.0))
                pdf.setDash([mark.dash, *[mark.dash_gap] * (mark.dash_gap > 0)] if mark.dash > 0 else [])
            if mark.picture:
                self._picture(mark)
            elif mark.steps:
                self._outline(mark)
            elif mark.fill != "none":
                self._text(mark)

    def _picture(self, mark: Mark) -> None:
        pdf, ((x, y), _, (right_x, right_y), (foot_x, foot_y)) = self._pdf, mark.points
        pdf.saveState()
        pdf.setFillAlpha(min(max(mark.opacity, 0.0), 1.0))
        # In a PDF, the origin of a picture is its bottom left corner.
        pdf.transform(right_x - foot_x, right_y - foot_y, x - foot_x, y - foot_y, foot_x, foot_y)
        pdf.drawImage(ImageReader(BytesIO(mark.picture)), 0, 0, 1, 1, mask="auto")
        pdf.restoreState()

    def _outline(self, mark: Mark) -> None:
        path, points = self._pdf.beginPath(), iter(mark.points)
        start = pen = mark.points[0]
        for step in mark.steps:
            if step == "M":
                path.moveTo(*(start := (pen := next(points))))
            elif step == "L":
                path.lineTo(*(pen := next(points)))
            elif step == "C":
                path.curveTo(*next(points), *next(points), *(pen := next(points)))
            elif step == "Q":
                (x0, y0), (x, y), (x1, y1) = pen, next(points), (pen := next(points))
                path.curveTo((x0 + 2 * x) / 3, (y0 + 2 * y) / 3, (x1 + 2 * x) / 3, (y1 + 2 * y) / 3, x1, y1)
            else:
                path.close()
                pen = start
        stroke = mark.stroke != "none" and mark.width > 0
        rule = _EVEN_ODD if mark.even_odd else _NON_ZERO_WINDING
        self._pdf.drawPath(path, stroke=stroke, fill=mark.fill != "none", fillMode=rule)

    def _text(self, mark: Mark) -> None:
        pdf, words = self._pdf, " ".join(mark.words.split())
        plain = _PLAIN_FONTS[mark.font][mark.bold + 2 * mark.italic]
        if (font := _font_for(words, plain)) is None:
            self._unprintable[words.encode(errors="replace").decode()] = None
            font, words = plain, words.encode("cp1252", errors="replace").decode("cp1252")
        pdf.saveState()
        pdf.translate(*mark.points[0])
        pdf.rotate(mark.rotation)
        pdf.scale(1, -1)
        pdf.setFont(font, mark.size)
        {"start": pdf.drawString, "middle": pdf.drawCentredString, "end": pdf.drawRightString}[mark.anchor](0, 0, words)
        pdf.restoreState()
