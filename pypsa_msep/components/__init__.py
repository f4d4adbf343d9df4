"""One file a technology: how it is added to a network, and its own constraints."""
