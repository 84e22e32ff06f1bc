"""Where a run's nodes live on this machine, and whether it has room for them."""
