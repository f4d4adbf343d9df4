"""From a network to its linopy model, and from the solution back."""
