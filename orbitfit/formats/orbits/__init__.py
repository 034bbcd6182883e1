"""Orbits: a file for each format, and the entry that they all turn into."""
