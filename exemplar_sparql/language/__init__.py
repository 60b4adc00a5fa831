"""Text to `Query`, and `Pattern` to SPARQL text. Private."""
