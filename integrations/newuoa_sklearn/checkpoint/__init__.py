"""Keep finished candidates on the disk, and recognise the search that they belong to."""
