"""The two ways in which a command fails."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the key or line, and the mend. The exit code is 2."""


class RunError(RuntimeError):
    """A run that started and could not finish. Its folder holds all that was recorded. The exit code is 1."""


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """Return the end of a message about a name that is not among `choices`."""
    choices = list(choices)
    spellings = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(wrong.lower(), spellings, n=1):
        return f"did you mean {spellings[close[0]]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "there is none to choose from"
