"""The model file, and the names that old pickles use."""
