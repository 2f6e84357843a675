"""Symbols that arrange or annotate a score, and perform nothing themselves."""

from scorehub import Definition, SymbolAttributes, attribute


class _Stretch(SymbolAttributes):
    time: float = attribute(0.0, unit="s")
    duration: float = attribute(1.0, unit="s")


class RootSymbol(Definition):
    """The whole score."""

    is_container = True


class SystemContainer(Definition):
    """Staves that share a time axis."""

    is_container = True
    palette = ("TextSymbol",)

    class Attributes(_Stretch):
        height: float = attribute(100.0, unit="px")
        x: float = attribute(100.0, unit="px")
        y: float = attribute(100.0, unit="px")
        x_offset: float = attribute(40.0, unit="px")


class PartStave(Definition):
    """A part whose pitches are drawn on a continuous scale."""

    is_container = is_stave = True
    palette = ("AzimNote", "BasicSymbol", "ColorPitch", "BetaEnv", "BasicSymbolOverridePreview", "Curve", "Cue")

    class Attributes(_Stretch):
        height: float = attribute(100.0, unit="px")


class FiveLineStave(Definition):
    """A part on a treble staff."""

    is_container = is_stave = True
    palette = ("FiveLineStaveEvent", "Curve", "Cue")

    class Attributes(_Stretch):
        height: float = attribute(100.0, unit="px")
        lineSpacing: float = attribute(10.0, unit="px")


class Measure(Definition):
    """A bar within a stave."""

    is_container = True
    palette = ("AzimNote", "BasicSymbol", "ColorPitch", "BetaEnv")

    class Attributes(_Stretch):
        barlineType: str = "barline"


class TextSymbol(Definition):
    """Words on the page."""

    class Attributes(SymbolAttributes):
        text: str = ""
        x: float = attribute(55.0, unit="px")
        y: float = attribute(0.1, unit="px")


class SnapPoint(Definition):
    """A mark to align other symbols to."""

    class Attributes(SymbolAttributes):
        time: float = attribute(0.0, unit="s")
