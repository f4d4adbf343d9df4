"""What a network says, with no linopy: our records, its buses and units, its series, and what each asset does."""
