"""The command line: a module per command, each importing what is heavy only when it runs."""
