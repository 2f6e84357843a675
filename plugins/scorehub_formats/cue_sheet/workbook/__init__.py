"""Reads a sheet of an .xlsx or .ods file as the rows that its CSV would have."""
