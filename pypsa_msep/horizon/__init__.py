"""The calls that edit a network: they give it stages, and give its assets a capacity in each."""
