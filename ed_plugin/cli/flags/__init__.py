"""The flags that several subcommands share, a module for each section of `--help`."""
