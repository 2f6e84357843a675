"""Values from sensors on a serial port."""
