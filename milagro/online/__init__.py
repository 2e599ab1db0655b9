"""Reconstruction, from TDC edges to sky maps. Blind to the simulation's truth."""
