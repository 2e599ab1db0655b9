"""Neutralinos captured by the Sun: how many, where they annihilate, and the light at Earth."""
