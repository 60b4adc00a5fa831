"""What the methods for example tuples share: reading the cells of the examples as terms."""
