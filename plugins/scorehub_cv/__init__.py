"""Control voltages, for Eurorack."""
