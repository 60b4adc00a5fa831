"""What the methods for example tuples share: the examples as rows of ids, and the results."""
