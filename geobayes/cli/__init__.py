"""The `geobayes` command. Anything heavy is imported only once the input has been checked."""

from geobayes.cli.commands import app, main

__all__ = ["app", "main"]
