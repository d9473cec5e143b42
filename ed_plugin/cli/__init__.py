"""The `ed-plugin` command."""
