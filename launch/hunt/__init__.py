"""The search for failures. Read `ranges`, then `trials`, `shrinking`, `story` and `search`."""

from roadtalk.launch.hunt.search import Finding, HuntResult, hunt

__all__ = ["Finding", "HuntResult", "hunt"]
