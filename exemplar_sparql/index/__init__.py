"""What is derived from the store, and can be derived again. Private."""
