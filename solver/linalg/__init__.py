"""Band and row-sparse matrices, laid out for vector instructions."""
