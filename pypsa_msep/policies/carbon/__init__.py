"""The rule that counts each tonne of CO2 once, and the caps, budgets and prices that rest on it."""
