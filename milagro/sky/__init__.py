"""Astronomy and statistics: time, coordinates, maps, background and significance."""
