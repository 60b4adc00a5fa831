"""Reads the queries and example rows that people save or paste, with the graph as a guide."""
