"""The search methods, each written once for both engines. Private."""
