"""What timing.py and cpu.py are made of."""
