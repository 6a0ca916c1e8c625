"""Books that are priced in the background."""
