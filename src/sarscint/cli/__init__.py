"""The command line: arguments, progress and exit codes, one module a command."""
