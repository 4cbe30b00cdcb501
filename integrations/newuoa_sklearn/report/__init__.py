"""What a search tells its user: the progress bar and the summary."""
