"""The `mpoc` command."""
