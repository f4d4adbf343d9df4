"""The system in the linked columns, where they are too many for one dense matrix."""
