"""Answers the requests that view or change the score, and keeps every page up to date."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from scorehub import Box, Edit, ScoreError, ScorehubError, Symbol
from scorehub_editor.editing import clipboard, creating, dragging, points, tool_forms
from scorehub_editor.editing.attributes import AttributeSetter
from scorehub_editor.editing.forms import describe_tool, tool_parameters
from scorehub_editor.editing.locating import times_at
from scorehub_editor.editing.passages import remove_with_empty_groups
from scorehub_editor.editing.scene import box_with_head, corners, frames, lineage
from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.editor import Editor, reason_for
from scorehub_editor.protocol import messages, requests
from scorehub_editor.web.clients import Client
from scorehub_net.envelope import Fields, Reply, Request

# Thousands of edits can come from OSC, so the pages are refreshed only this often.
_REFRESH_S = 0.04
_MOVE_EVERY_S = 1 / 30
# A click this near the playhead means the next pass of a repeat.
_SAME_PLACE_S = 0.1


class Editing:
    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self._views: dict[Client, ViewState] = {}
        self._attributes = AttributeSetter()
        self._stale = False
        self._last_added: Sequence[Symbol] = ()
        self._clipping, self._refreshes = "", 0
        self._handle(requests.LOOK, self.look)
        self._handle(requests.SELECT, self.select)
        self._handle(requests.ENTER, self.enter)
        self._handle(requests.LEAVE, self.leave)
        self._handle(requests.REVEAL, self.reveal)
        self._handle(requests.LOCATE, self.locate)
        self._handle(requests.CHANGE, self.change)
        self._handle(requests.REMOVE, self.remove)
        self._handle(requests.STEP, self.step)
        self._handle(requests.RUN_TOOL, self.run_tool)
        self._handle(requests.TOOL_FORM, tool_forms.form)
        self._handle(requests.TOOL_QUESTION, tool_forms.question)
        self._handle(requests.COPY, self.copy)
        self._handle(requests.PASTE, self.paste)
        self._handle(requests.DUPLICATE, self.duplicate)
        self._handle(requests.DRAG, dragging.drag)
        self._handle(requests.NUDGE, dragging.nudge)
        self._handle(requests.TOGGLE_POINT, points.toggle_point)
        self._handle(requests.CREATE, creating.create)
        editor.on_join.append(self._add_view)
        editor.on_leave.append(self._remove_view)
        editor.on_open.append(self._follow)
        editor.every_in_turn(_REFRESH_S, self._refresh, when=lambda: self._stale)
        editor.every_in_turn(_MOVE_EVERY_S, self._move)
        self._follow()

    def redraw(self) -> None:
        """Send every page its drawing and tools again, because the definitions have changed."""
        for client, view in self._views.items():
            view.redraw()
            self._send_tools(client)
        self._stale = True

    def look(self, view: ViewState, fields: requests.Look) -> None:
        view.visible = Box(*fields["box"])

    def select(self, view: ViewState, fields: requests.Select) -> None:
        canvas, how, box = view.canvas, fields.get("how", "only"), fields.get("box")
        if how == "all":
            framed, context = frames(canvas), view.context
            holders = [context, *(each for each in canvas.staves() if context in lineage(each))]
            view.select(child for holder in holders for child in holder.children if child not in framed)
            return
        picked = dict.fromkeys(view.enclosed(Box(*box)) if box else map(canvas.symbol, fields.get("ids", ())))
        kept = {} if how == "only" else dict.fromkeys(view.selection)
        view.select(s for s in kept | picked if how != "toggle" or (s in kept) != (s in picked))

    def enter(self, view: ViewState, fields: requests.Enter) -> None:
        """Make a symbol the context, by default the selected one. Stepping outward selects the container just left."""
        if (symbol := fields.get("symbol")) is None and len(view.selection) != 1:
            raise ScoreError("select one staff or group first, and then step into it.")
        left, view.context = lineage(view.context), view.selection[0] if symbol is None else view.canvas.symbol(symbol)
        view.select(each for each in left if each.parent is view.context)

    def leave(self, view: ViewState, _: requests.NoFields) -> None:
        """Step out of the context. At the root, clear the selection instead."""
        left, view.context = view.context, view.context.parent or view.context
        view.select([left] if left.parent else [])

    def reveal(self, view: ViewState, fields: requests.Reveal) -> messages.Box:
        view.select([symbol := view.canvas.symbol(fields["symbol"])])
        return corners(box_with_head(view.canvas, symbol))

    def locate(self, view: ViewState, fields: requests.Locate) -> None:
        """Go to the time of a point on a mapped picture. While the show runs, a stray click is ignored."""
        performance, point = self._editor.performance, fields["point"]
        is_running = performance.state not in ("stopped", "paused")
        if (fields.get("insist") or not is_running) and (passes_s := times_at(view.canvas, point)):
            # A stopped show has no playhead, so the first click on the first note goes to its first pass.
            now_s = -1.0 if performance.state == "stopped" else performance.position_s
            here = next((n for n, time_s in enumerate(passes_s) if abs(time_s - now_s) < _SAME_PLACE_S), -1)
            (performance.seek if is_running else performance.locate)(max(passes_s[(here + 1) % len(passes_s)], 0.0))

    def change(self, view: ViewState, fields: requests.Change) -> None:
        """Set an attribute of the symbols that the inspector shows."""
        name, value, subject = fields["name"], fields["value"], fields.get("subject")
        symbols = view.selection or [view.context]
        if subject and subject != (view.canvas.id_of(symbols[0]), len(symbols)):
            if subject[1] != 1:
                raise ScoreError(f"the selection has changed, so {name} is left as it was. Enter it again.")
            # A click on another symbol enters the value, and may arrive before it.
            symbols = [view.canvas.symbol(subject[0])]
        self._attributes.set(view.canvas, symbols, name, value)

    def remove(self, view: ViewState, _: requests.NoFields) -> None:
        with view.canvas.score.edit():
            remove_with_empty_groups(view.canvas, view.selection)

    def step(self, view: ViewState, fields: requests.Step) -> None:
        if not (self._editor.performance.undo() if fields["back"] else self._editor.performance.redo()):
            view.client.notify(f"there is nothing to {'undo' if fields['back'] else 'redo'}.")

    def run_tool(self, view: ViewState, fields: requests.RunTool) -> None:
        time_s = fields.get("time")
        view.canvas.advance(self._editor.performance.position_s if time_s is None else time_s)
        self._last_added = ()
        before = view.selection
        inside = [child for symbol in before for child in symbol.children]
        parameters = tool_parameters(view.canvas, fields["name"], fields["parameters"])
        view.canvas.run_tool(fields["name"], before or [view.context], parameters)
        # After grouping, the new group is selected. After ungrouping, its former members are.
        freed: list[Symbol] = [child for child in inside if child.parent not in before]
        view.select([*self._last_added, *freed] or before)

    def copy(self, view: ViewState, _: requests.NoFields) -> str:
        self._clipping = clipboard.copy(view)
        return self._clipping

    def paste(self, view: ViewState, fields: requests.Paste) -> None:
        clipboard.paste(view, fields["text"] or self._clipping, fields["at"], fields["zoom"] if fields["snap"] else 0.0)

    def duplicate(self, view: ViewState, _: requests.NoFields) -> None:
        clipboard.paste(view, clipboard.copy(view), None, 0.0, in_place=True)

    def _handle(self, request: Request[Fields, Reply], function: Callable[[ViewState, Fields], Reply]) -> None:
        """Answer a request: check its fields, call `function`, and send the pages what has changed."""

        def handle(client: Client, fields: Any) -> Reply:
            try:
                reply = function(self._views[client], *_checker(request).validate_python([fields]))
            except ValidationError as error:
                raise ScorehubError(f"the request is faulty ({error.errors()[0]['msg']}). Reload the page.") from error
            if self._stale:
                self._refresh()
            elif fields.get("final", True):
                _show(self._views[client])
            return reply

        self._editor.handle(request, handle)

    def _follow(self) -> None:
        self._editor.performance.score.watch(self._note)
        self._attributes.forget()
        for client in self._editor.clients:
            client.send({"opened": None})
            self._add_view(client)

    def _note(self, edit: Edit) -> None:
        self._stale, self._last_added = True, edit.added

    def _add_view(self, client: Client) -> None:
        view = self._views[client] = ViewState(client, self._editor.performance.canvas)
        self._send_tools(client)
        _show(view)

    def _remove_view(self, client: Client) -> None:
        self._views.pop(client, None)

    def _send_tools(self, client: Client) -> None:
        canvas = self._editor.performance.canvas
        client.send({"tools": [describe_tool(canvas, tool) for tool in canvas.tools()]})

    def _move(self) -> None:
        performance = self._editor.performance
        if self._refreshes != performance.canvas.refreshes:
            self._refreshes, self._stale = performance.canvas.refreshes, True
        if not self._stale and (figures := performance.canvas.advance(performance.position_s)):
            for view in self._views.values():
                view.show_moved(figures)

    def _refresh(self) -> None:
        self._stale = False
        for view in self._views.values():
            _show(view)


@cache
def _checker(request: Request[Any, Any]) -> TypeAdapter[list[Any]]:
    """Return a checker for a list of the request's fields, because pydantic takes no config for a bare TypedDict."""
    config = ConfigDict(allow_inf_nan=False, extra="forbid")
    return TypeAdapter(list[request.types[0]], config=config)  # type: ignore[name-defined]


def _show(view: ViewState) -> None:
    """Refresh one page. If a plugin fails to draw its view, the edit is kept and the other pages still get it."""
    try:
        view.refresh()
    except Exception as error:
        view.client.send({"notice": {"message": reason_for(error), "severity": "error"}}, latest=True)
