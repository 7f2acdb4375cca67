"""The only package that talks to R. Importing it starts nothing."""

from dosebands.rbridge.session import call, is_running, warm_up

__all__ = ["call", "is_running", "warm_up"]
