"""One relay per file, behind one protocol."""
