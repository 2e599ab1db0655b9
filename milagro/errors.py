"""The one error that the command line shows without a traceback."""


class InputError(Exception):
    """The user can mend this. The message is one line: file or flag, field, cause and remedy."""
