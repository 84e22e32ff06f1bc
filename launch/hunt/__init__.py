"""The search for failures. Read `ranges` and `worlds`, then `trials`, `shrinking`, `story` and `search`."""

from roadtalk.launch.hunt.search import Finding, HuntResult, hunt

__all__ = ["Finding", "HuntResult", "hunt"]
