"""Makes the editor's requests as a page does, but without a browser or a socket."""

from types import SimpleNamespace

from scorehub import Note, Score
from scorehub._canvas.canvas import canvas_for
from scorehub._model.score.undo import History
from scorehub._notation.compiler import Compiler
from scorehub_editor.editing import creating, dragging
from scorehub_editor.editing.offering import palette_of
from scorehub_editor.editing.requests import Editing
from scorehub_editor.editing.view_state import ViewState
from support import PLUGINS


def _ignore(*_, **__):
    return None


class OpenScore:
    """A score in the editor, with one page's view of it."""

    def __init__(self, *blocks):
        self.score = Score({"id": "Score", "class": "RootSymbol", "contents": list(blocks)})
        self.canvas = canvas_for(self.score, PLUGINS)
        history = History(self.score)
        self.score.watch(history.record)
        performance = SimpleNamespace(score=self.score, canvas=self.canvas, position_s=0, undo=history.undo)
        hooks = {"handle": _ignore, "every_in_turn": _ignore, "on_join": [], "on_leave": [], "on_open": []}
        self.editing = Editing(SimpleNamespace(performance=performance, clients=(), **hooks))
        self.view = ViewState(SimpleNamespace(send=_ignore, notify=_ignore), self.canvas)

    def at(self, staff, time_s, level=0.5):
        return self.canvas.clef(staff).point(time_s, level)

    def select(self, *symbols):
        self.editing.select(self.view, {"ids": [getattr(each, "id", each) for each in symbols]})
        return self

    def place(self, context, entry, point, *, snap=True):
        """Choose an entry in the context's palette, click at a point, and return the new symbol."""
        self.view.context = self.canvas.symbol(context)
        choice = palette_of(self.canvas, self.view.context).index(entry)
        try:
            fields = {"mode": "place", "choice": choice, "stroke": [point], "zoom": 1, "snap": snap, "final": True}
            creating.create(self.view, fields)
        finally:
            self.view.context = self.score.root
        return self.view.selection[0]

    def copy(self):
        self.editing.copy(self.view, {})
        return self

    def remove(self):
        self.editing.remove(self.view, {})
        return self

    def paste(self, at, *, snap=True):
        self.editing.paste(self.view, {"text": "", "at": at, "zoom": 1, "snap": snap})
        return self.view.selection

    def duplicate(self):
        self.editing.duplicate(self.view, {})
        return self.view.selection

    def drag(self, start, end, *, grip=None, snap=True):
        """Drag the selection, first as a preview, which must change nothing."""
        fields = {"kind": "move", "grip": grip or self.view.selection[0].id, "start": start, "end": end}
        revision = self.score.revision
        dragging.drag(self.view, fields | {"zoom": 1, "snap": snap, "final": False})
        assert self.score.revision == revision
        dragging.drag(self.view, fields | {"zoom": 1, "snap": snap, "final": True})
        return self.view.selection

    def nudge(self, right, down):
        dragging.nudge(self.view, {"direction": (right, down), "zoom": 1, "snap": True})

    def tool(self, name, /, **parameters):
        self.editing.run_tool(self.view, {"name": name, "parameters": parameters})
        return self.view.selection

    def undo(self):
        self.editing.step(self.view, {"back": True})

    def compiled(self):
        compiler = Compiler(PLUGINS.definitions)
        compiler.compile(Score(self.score.root.to_dict()))
        return compiler

    def notes(self):
        """Return (part, start, pitch) of every note, and assert that `check` reports nothing."""
        compiler = self.compiled()
        assert [str(finding) for finding in compiler.findings] == []
        notes = [signal for signal in compiler.signals if isinstance(signal, Note)]
        return sorted((note.part, round(note.start_s, 4), round(note.pitch, 3)) for note in notes)
