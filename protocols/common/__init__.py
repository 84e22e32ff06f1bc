"""What protocols have in common. It is built on the public agent API alone."""
