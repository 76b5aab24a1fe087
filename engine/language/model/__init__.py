"""A model as it stands in a book. Its text goes through words → statements → names → meaning, into the one graph."""
