"""The two kinds of error that users meet."""


class InputError(ValueError):
    """A file, network or argument that cannot be used. The message names every fault found."""


class SolveError(RuntimeError):
    """A valid model for which no solver gave a verdict, or a result asked of a network that has none."""
