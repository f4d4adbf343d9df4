"""What solves a plan again: one stage as a dispatch model, a stress test, or a sweep."""
