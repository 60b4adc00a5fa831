"""Where the triples live, behind one small protocol. Private."""
