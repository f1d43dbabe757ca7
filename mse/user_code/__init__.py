"""User code: loading it apart from all other code, and telling whether it has changed."""
