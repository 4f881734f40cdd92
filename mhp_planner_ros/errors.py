"""The errors that this package raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class MhpError(Exception):
    """The base class of all this package's errors. The message is written for the user."""


class InputError(MhpError, ValueError):
    """A file, parameter, message or argument is wrong. The message names it and says what would be right."""


class GoalError(MhpError):
    """A goal was refused or not reached.

    Attributes:
        blocker: The obstacle that is the cause, if one is.
        cause: For programs: `collision`, `unreachable`, `frame`, `link`, `joints`, `start` or `no path`; empty
            for any other.
        share: Of a path that is refused, how much the arm could follow.
    """

    share = 0.0

    def __init__(self, reason: str, blocker: str = "", cause: str = "") -> None:
        super().__init__(reason)
        self.blocker = blocker
        self.cause = cause

    def at_share(self, share: float) -> "GoalError":
        """This error, once it has been told its `share`."""
        self.share = float(share)
        return self


class MhpWarning(UserWarning):
    """Something that a user gave is not used as they may expect. The message names it and the remedy."""


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put a file's, a key's or a link's name before the message of any InputError that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
