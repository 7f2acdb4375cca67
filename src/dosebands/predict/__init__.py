"""The machinery that serves any query: test points, their weights, chunks and flags."""
