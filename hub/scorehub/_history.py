"""Undo and redo. A step holds only what its edit touched, so its cost does not depend on the size of the score."""

from collections import deque

from scorehub._score import Edit, Score

MAX_UNDO_STEPS = 1000


class History:
    def __init__(self, score: Score) -> None:
        self._score = score
        self._done: deque[Edit] = deque(maxlen=MAX_UNDO_STEPS)
        self._undone: deque[Edit] = deque()
        #: While undoing or redoing: where the edit that does so is to be kept.
        self._replay_to: deque[Edit] | None = None

    def record(self, edit: Edit) -> None:
        if not edit._undoable:
            return
        if self._replay_to is None:
            self._undone.clear()
        (self._done if self._replay_to is None else self._replay_to).append(edit)

    def undo(self) -> bool:
        return self._replay(self._done, self._undone)

    def redo(self) -> bool:
        return self._replay(self._undone, self._done)

    def _replay(self, source: deque[Edit], target: deque[Edit]) -> bool:
        self._score._require_no_edit()
        if not source:
            return False
        self._replay_to = target
        try:
            self._score._revert(source.pop())
        finally:
            self._replay_to = None
        return True
