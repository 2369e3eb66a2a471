"""The guard: no command goes out unless a way out remains after it. docs/safety.md states its promise."""
