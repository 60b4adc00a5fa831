"""What terms stand for: their names, the schema, and how alike two are. Private."""
