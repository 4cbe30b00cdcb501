"""A search under way: what is proposed, fitted and dropped, and the final model."""
