"""What technologies share: checks of arguments, staged capacity, stored data and the building of rows."""
