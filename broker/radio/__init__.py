"""Radio models: whether a message reaches each receiver, and when."""
