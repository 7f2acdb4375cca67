"""Helpers that know nothing of doses: arrays, argument checks, files, processes and wording."""
