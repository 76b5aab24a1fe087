"""A model as it stands in a book, from its text to a system and back. docs/architecture.md describes the passes."""
