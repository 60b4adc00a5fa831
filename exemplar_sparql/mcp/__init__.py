"""The tools that a language model calls. Private: their names and arguments are the public part."""
