"""The random search. Read `ranges`, `worlds`, `trials`, `shrinking`, `causes`, `findings` and `search`."""

from roadtalk.launch.hunt.findings import Finding
from roadtalk.launch.hunt.search import HuntResult, hunt

__all__ = ["Finding", "HuntResult", "hunt"]
