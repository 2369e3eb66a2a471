"""The `sowl` command."""
