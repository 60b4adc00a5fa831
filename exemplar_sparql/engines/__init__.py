"""Two ways to match one pattern, behind one interface. Private."""
