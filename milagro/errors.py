"""The errors that the command line shows without a traceback."""


class InputError(Exception):
    """The user can mend this. The message is one line: file or flag, field, cause and remedy."""


def in_a_line(error: OSError) -> str:
    """The file, if the error names one, and the system's own words."""
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{error.strerror or error}"
