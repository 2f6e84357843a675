"""The base class of tools."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from scorehub._notation.definition import SymbolAttributes

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from scorehub._canvas.canvas import Canvas
    from scorehub._model.score.symbol import Symbol


class Tool(ABC):
    """A tool edits the selected symbols. The editor shows its docstring as help."""

    #: The tool's name. By default, it is the name of the Python class.
    name: ClassVar[str]
    Parameters: ClassVar[type[SymbolAttributes]] = SymbolAttributes
    #: The classes of symbol that the tool works on. If this is empty, it works on all.
    classes: ClassVar[tuple[str, ...]] = ()
    #: A letter that runs the tool at once in an editor. `canvas.now_s` is then the time at which the key was pressed.
    key: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @abstractmethod
    def run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> None:
        """Edit `canvas.score`. `values` is an instance of `Parameters`. Raise `ScoreError` to refuse.

        All changes form one edit. Until it ends, the canvas may still show the old state, so measure before you edit.
        """

    def defaults_for_form(
        self, canvas: Canvas, symbols: Sequence[Symbol], choices: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        """Return the values that an editor fills in when it opens the tool's form, and again when a choice changes.

        `choices` holds the present value of each parameter that is chosen from a list.
        """
        return {}

    def question_before_run(self, canvas: Canvas, symbols: Sequence[Symbol], values: Any) -> str:
        """Return a question that an editor's user must answer with yes before `run` is called, or "" for none."""
        return ""
