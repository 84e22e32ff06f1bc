"""Tells in plain words what led up to a failure."""

from pathlib import Path

from roadtalk.results.story import Account, Story


def tell(folder: Path) -> list[str]:
    """The story of a run's first collision, or of the vehicles that never arrived. It has causes if they were saved."""
    return (Story.saved_in(folder) or Story.of(Account.of_run(folder))).in_words()
