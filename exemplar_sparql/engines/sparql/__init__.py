"""The store engine, which matches a pattern by sending SPARQL to the store."""
