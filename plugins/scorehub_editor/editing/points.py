"""Adds and removes the points of a selected path or curve."""

from scorehub_editor.editing.view_state import ViewState
from scorehub_editor.protocol.requests import TogglePoint


def toggle_point(view: ViewState, fields: TogglePoint) -> bool:
    """Remove the point of a handle, or else add one. Return whether the symbol has changed."""
    if len(view.selection) != 1:
        return False
    changes = view.canvas.toggle_point(view.selection[0], fields["point"], fields["grip"])
    view.canvas.apply(changes)
    return bool(changes)
