from tests.helpers.shell import shell

__all__ = ["shell"]
