"""Several objectives: the search for the trials that no other beats in all of them."""
