"""The folder from which plain R repeats a table."""
