"""The search methods. Each is written once for both engines, and imports no other. Private."""
