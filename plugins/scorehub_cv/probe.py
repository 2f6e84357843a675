"""Holding one channel at a voltage, for as long as measuring takes."""

import threading
import time
from types import TracebackType
from typing import Self

from scorehub import Constant, Control, ControlChange, Moment
from scorehub_cv.output import VoltageOutput
from scorehub_cv.patch import build_patch


class Probe:
    """Plays a control to an output that has no other job and no calibration. The channel's range still holds."""

    def __init__(self, output: VoltageOutput, number: int) -> None:
        options = output.options
        # An audio interface leaves the other channels silent. A board needs no more of its wiring than this either.
        own = {number: options.channels[number]} if number in options.channels else {}
        options = options.model_copy(update={"parts": {}, "cues": {}, "clock": None, "reset": None, "channels": own})
        self._output = type(output)(output.name, options, ())
        self._output.patch = build_patch(options, {}, [number], output.span_volts, {})
        self.jack = self._output.patch.jacks[number]
        self._lock, self._done = threading.Lock(), threading.Event()
        self._failure: Exception | None = None
        self._keeper = threading.Thread(target=self._keep_alive, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._output.open()
        except BaseException:
            self._output.close()
            raise
        self._keeper.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, at: TracebackType | None) -> None:
        self._done.set()
        self._keeper.join()
        try:
            if self._failure is None:
                self._output.stop()
        finally:
            self._output.close()

    def hold(self, volts: float) -> None:
        """Returns once the voltage is out."""
        output = self._output
        change = ControlChange(Control(0.0, 0.0, str(self.jack.number), Constant(volts)), (volts,))
        with self._lock:
            self.verify()
            output.send(Moment(0.0, output.now_s() + output.lead_s, 0.0, [change]))
        time.sleep(output.lead_s + output.options.latency_ms / 1000 + 0.02)

    def verify(self) -> None:
        """Raise if the device has failed, since a reading taken then is worthless."""
        if self._failure is not None:
            raise self._failure

    def _keep_alive(self) -> None:
        # A board lets go unless it keeps hearing from us, and a person at a prompt takes a while.
        while not self._done.wait(max(self._output.poll_every_s, 0.005)):
            with self._lock:
                try:
                    self._output.poll()
                except Exception as error:
                    self._failure = error
                    return
