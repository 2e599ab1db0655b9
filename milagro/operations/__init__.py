"""Taking a shift: checks before the start, the roles and their supervisor."""
