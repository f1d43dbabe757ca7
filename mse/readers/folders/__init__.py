"""Finding which of a folder's files holds which quantity."""
