"""From the bytes of a .mod file to a syntax tree with source positions."""
