"""Tables, levelised costs, figures and the report, all read from a solved network alone."""
