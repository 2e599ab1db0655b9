"""Typed settings, scenarios, the pond's geometry and the shipped data files."""
