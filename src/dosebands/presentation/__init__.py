"""How each query's result is shown: its columns, its picture and its words."""
