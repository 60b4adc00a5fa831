"""The index engine, which matches a pattern with compiled kernels over the index."""
