"""The multifrontal LDL', for blocks whose columns of L are long."""
