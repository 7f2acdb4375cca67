"""What can be asked about people and doses, one file for each query."""
