"""Touch on the body: pulses, strokes, patterns and a metronome."""
