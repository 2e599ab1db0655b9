"""Event lists from anywhere: FITS, Parquet and text tables."""
