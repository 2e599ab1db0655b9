"""Showers from CORSIKA particle files."""
