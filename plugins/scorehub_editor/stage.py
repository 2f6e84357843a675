"""Performing from the page. Its other half is static/stage/index.js."""

from scorehub_editor.editor import Editor


class Stage:
    def __init__(self, editor: Editor) -> None:
        editor.handle("emergency_stop", lambda *_: editor.performance.emergency_stop(), urgent=True)
