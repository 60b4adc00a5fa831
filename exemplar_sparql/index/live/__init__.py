"""An endpoint that is searched live: what an index would hold is fetched when needed, and kept."""
