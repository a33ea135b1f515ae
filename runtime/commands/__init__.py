"""The command line: a frame, and one file for each command."""
