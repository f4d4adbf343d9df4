"""What technologies share: their declaration, the row that a call adds, and the building of constraints."""
