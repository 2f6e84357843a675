"""INScore's OSC address space and scripts."""
