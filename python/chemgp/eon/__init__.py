"""A client for eOn's server: `client_path = chemgp-eon`."""

from .command import main

__all__ = ["main"]
