"""The batched LDL', for blocks whose columns of L are short: one block in each vector lane."""
