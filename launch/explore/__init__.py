"""The exhaustive search. Read `scenes`, `decisions` and `branching`, then `tasks` and `search`."""

from roadtalk.launch.explore.search import ExploreResult, explore

__all__ = ["ExploreResult", "explore"]
