"""One object, from its observations to a verdict."""
