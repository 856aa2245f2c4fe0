"""All contact with the outside: the command line, HTTP and GitHub."""

__version__ = "0.1.0"
