"""One file per technology, each ending in one `Technology` declaration, and the registry of them all."""
