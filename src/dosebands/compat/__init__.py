"""The names and layouts by which released versions pickled and saved their objects."""
