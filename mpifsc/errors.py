"""The errors that mpifsc raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause; the command exits with 2."""


class SolverError(RuntimeError):
    """A calculation that cannot give a trustworthy number."""
