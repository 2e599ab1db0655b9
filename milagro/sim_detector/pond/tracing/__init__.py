"""The steps that make a footprint: once for each cascade, angle and plane."""
