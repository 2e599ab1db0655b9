"""Validation, calibration fits, response, sky analysis, campaigns and limits."""
