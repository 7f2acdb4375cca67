"""The only package that talks to R. Importing it starts nothing."""

from dosebands.rbridge.session import call, is_running

__all__ = ["call", "is_running"]
