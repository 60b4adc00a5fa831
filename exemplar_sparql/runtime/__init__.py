"""Opens sources, and runs searches on them: one, a batch, or on a cluster. Private."""
