"""What a run tells its user while it goes on."""

import warnings


class Reporter:
    """Called on rank 0 only, from either of its threads. This one passes on only warnings."""

    def note(self, text: str) -> None:
        """A line about the job or its layout."""

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)

    def expect(self, finished: int, total: int, groups: int, more_may_follow: bool) -> None:
        """A batch begins; `finished` and `total` count the frequencies of the whole run so far."""

    def advance(self, omega: float, seconds: float) -> None:
        """A frequency has been stored."""

    def close(self) -> None:
        """The solving has ended, well or not."""
