"""Observations: a file for each format, and the rows that they all hand over."""
