"""What a search has learned, in the user's names and units. Its modules are internal."""
