"""The ways in which a run fails, each with its exit status."""


class PhreaticError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 1


class InputError(PhreaticError):
    """Bad input. The message names the file, the place, the cause and the mend; one line a fault."""

    exit_status = 2


class LostWorkerError(PhreaticError):
    """Each process that took a task died."""


class NoSolutionError(PhreaticError):
    """The model found no solution. The message names the cell and the date."""

    exit_status = 3


class PhreaticWarning(UserWarning):
    """An argument could not be followed to the letter, such as more threads than there are cores."""
