"""The errors that users see. Their message is one line: what is wrong, where, and what would work."""


class SowlError(Exception):
    """Bad input: a file, a setting or an argument."""

    exit_code = 2


class RunError(SowlError):
    """The input was fine, but the run failed: a missing simulator, a crash or a hang."""

    exit_code = 1
