"""The base class of what runs beside a performance."""
