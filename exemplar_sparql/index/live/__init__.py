"""An endpoint that is searched live: what the index would hold is fetched when it is needed, and kept."""
