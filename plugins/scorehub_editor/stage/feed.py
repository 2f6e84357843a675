"""Sends the pages the performance's state. Only the latest state waits for a page, so a frozen page costs nothing."""

import hashlib
import time
from typing import Any

from scorehub import Definition, Landmark, Performance, Symbol
from scorehub_editor.editor import Editor
from scorehub_editor.protocol import messages
from scorehub_editor.stage.faults import Faults
from scorehub_editor.web.clients import Client
from scorehub_editor.web.robots import described_robots

_FRAME_S = 1 / 30
# The state is sent this often even if unchanged, so that a page can tell a dead server from a show that stands still.
_HEARTBEAT_S = 0.25
_MAX_HIGHLIGHTED = 500
_MAX_LANDMARKS = 2000


def _is_background(definition: Definition) -> bool:
    """Return whether a symbol is one that others are written on. It would be highlighted for the whole piece."""
    return definition.is_layout or definition.is_stave


def _described(landmark: Landmark) -> messages.Landmark:
    return {"name": landmark.name, "kind": landmark.kind, "time": max(landmark.start_s, 0.0), "until": landmark.end_s}


class Feed:
    def __init__(self, editor: Editor) -> None:
        self._editor = editor
        self._watchers: frozenset[Client] = frozenset()
        self._sent: dict[str, Any] = {}
        self._beat_s = self._highlighted_s = 0.0
        self._performance = editor.performance
        self._openings = 0
        self.faults = Faults(editor.performance)
        editor.on_join.append(lambda _: self._sent.clear())
        editor.every(_FRAME_S, self._report)
        editor.every(_FRAME_S, self._highlight)

    def watch(self, client: Client, *, on: bool) -> None:
        staying = frozenset(other for other in self._watchers if other is not client and not other.gone.is_set())
        self._watchers = staying | {client} if on else staying

    def ticket(self, performance: Performance, stops: int) -> str:
        """Return a token that changes with an emergency stop, with another score, and with the motors to be armed."""
        outputs = performance.outputs.items()
        motors = [name for name, output in outputs if output["armed"] is not None and output["state"] == "ready"]
        facts = (self._openings, performance is self._performance, stops, motors)
        return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]

    def _report(self) -> None:
        if (performance := self._editor.performance) is not self._performance:
            self._openings, self._performance = self._openings + 1, performance
        faults, stops = self.faults, performance.emergency_stops
        faults.follow(performance)
        state: messages.StageState = {
            "state": performance.state,
            "end": performance.end_s,
            "speed": performance.speed,
            "looping": performance.looping,
            "range": performance.loop_range,
            "ended": performance.ended,
            "halted": faults.is_after_emergency_stop(),
            "alarms": faults.alarms(),
            "stops": stops,
            "ticket": self.ticket(performance, stops),
            "outputs": [
                {"name": name, **output, "fault": faults.fault_of(name, output)}
                for name, output in performance.outputs.items()
            ],
            "services": [{"name": name, **service} for name, service in performance.services.items()],
            "hold": _described(hold) if (hold := performance.hold) else None,
            "position": performance.position_s,
        }
        if state != self._sent.get("state") or time.monotonic() - self._beat_s > _HEARTBEAT_S:
            self._sent["state"], self._beat_s = state, time.monotonic()
            self._editor.broadcast({"stage.state": state}, latest=True)
        if (scenes := performance.robot_scenes) is not self._sent.get("robots"):
            self._sent["robots"] = scenes
            self._editor.broadcast({"stage.robots": described_robots(performance)}, latest=True)
        if watchers := [client for client in self._watchers if not client.gone.is_set()]:
            snapshots = {name: taken for name, taken in performance.snapshots().items() if taken}
            for client in watchers if snapshots else ():
                client.send({"stage.snapshots": snapshots}, latest=True)
        if (landmarks := performance.landmarks) is not self._sent.get("landmarks"):
            self._sent["landmarks"] = landmarks
            self._editor.broadcast({"stage.landmarks": list(map(_described, landmarks[:_MAX_LANDMARKS]))}, latest=True)

    def _highlight(self) -> None:
        # During an edit the highlights are skipped, so that they never delay the edit.
        if not self._editor.lock.acquire(blocking=False):
            return
        try:
            performance = self._editor.performance
            ids = [performance.canvas.id_of(symbol) for symbol in self._performed(performance)]
        finally:
            self._editor.lock.release()
        if ids != self._sent.get("active"):
            self._sent["active"] = ids
            self._editor.broadcast({"stage.active": ids}, latest=True)

    def _performed(self, performance: Performance) -> list[Symbol]:
        before_s, now_s = self._highlighted_s, performance.position_s
        self._highlighted_s = now_s
        if performance.state == "stopped":
            return []
        symbols = performance.score.active_at(now_s)
        if (hold := performance.hold) and hold.symbol_id in performance.score:
            symbols = [*symbols, performance.score[hold.symbol_id]]
        if performance.state == "playing" and 0 < now_s - before_s < _HEARTBEAT_S:
            # A symbol that is shorter than a frame is still highlighted for one frame.
            symbols = [*symbols, *performance.score.starting_in(before_s, now_s)]
        definitions = performance.canvas.definitions
        chosen = (s for s in dict.fromkeys(symbols) if not ((d := definitions.get(s.class_name)) and _is_background(d)))
        return list(chosen)[:_MAX_HIGHLIGHTED]
